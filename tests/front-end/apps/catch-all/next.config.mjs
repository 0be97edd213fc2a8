import { withHubgate } from "hubgate/next/config";

export default withHubgate({
  rewrites: async () => ({
    beforeFiles: [
      {
        source: "/api/:path*",
        destination: "/moved/:path*",
        missing: [{ type: "query", key: "own" }],
      },
    ],
    afterFiles: [{ source: "/old", destination: "/account" }],
  }),
});
