// Written by `hubgate generate` from the routes.

export const ROUTES = [
  "/api/auth",
  "/api/auth/exchange",
  "/api/auth/grants",
  "/api/auth/logout",
  "/api/auth/session",
  "/api/auth/start",
  "/api/auth/verify",
  "/api/cron/deliver",
  "/api/cron/reconcile",
  "/api/cron/revoke",
  "/api/cron/session-gc",
  "/api/debug",
  "/api/github/graphql",
  "/api/health",
  "/api/health/metrics",
  "/api/health/status",
  "/api/install/access",
  "/api/install/callback",
  "/api/install/start",
  "/api/install/status",
  "/api/install/webhook",
  "/api/service/installation-token",
  "/api/service/outcome",
  "/api/service/user-token",
];

export const ACCOUNT_PAGE = [
  "/account",
  "/account.css",
  "/account.js",
  "/hubgate.js",
  "/icon.svg",
  "/messages.js",
];
