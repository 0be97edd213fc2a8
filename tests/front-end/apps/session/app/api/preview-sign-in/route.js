export { previewSignIn as GET } from "hubgate/next";
