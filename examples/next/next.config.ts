import { hubgateRewrites } from "hubgate/next/config";
import type { NextConfig } from "next";

export default {
  rewrites: async () => hubgateRewrites(),
  // Otherwise `next dev` writes an AGENTS.md into the checkout.
  agentRules: false,
  experimental: { agentUpgrade: false },
  turbopack: { root: import.meta.dirname },
} satisfies NextConfig;
