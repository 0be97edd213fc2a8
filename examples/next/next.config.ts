import { withHubgate } from "hubgate/next/config";

export default withHubgate({
  // Otherwise `next dev` writes an AGENTS.md into the checkout.
  agentRules: false,
  experimental: { agentUpgrade: false },
  // In a frame, another site could trick a user into a click that grants a service.
  headers: async () => [
    { source: "/:path*", headers: [{ key: "X-Frame-Options", value: "DENY" }] },
  ],
  turbopack: { root: import.meta.dirname },
});
