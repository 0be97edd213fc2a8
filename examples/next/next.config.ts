import { hubgateRewrites } from "hubgate/next/config";
import type { NextConfig } from "next";

export default {
  rewrites: async () => hubgateRewrites(),
  turbopack: { root: import.meta.dirname },
} satisfies NextConfig;
