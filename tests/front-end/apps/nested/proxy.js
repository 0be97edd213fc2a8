export { guard as proxy } from "hubgate/next";

export const config = { matcher: "/a/:path*" };
