import { withHubgate } from "hubgate/next/config";

export default withHubgate(async () => ({
  basePath: "/shop",
  trailingSlash: true,
  rewrites: async () => [{ source: "/old/:path*", destination: "/new/:path*" }],
}));
