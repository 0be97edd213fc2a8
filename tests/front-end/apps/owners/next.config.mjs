import { hubgateRewrites } from "hubgate/next/config";

export default { rewrites: async () => hubgateRewrites() };
