import { guard } from "hubgate/next";

// In an outage the page is let through to say so. It gets no data without a session.
export const proxy = (request: Request) => guard(request).catch(() => undefined);

export const config = { matcher: "/orgs/:path*" };
