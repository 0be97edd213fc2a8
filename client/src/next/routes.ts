import { ACCOUNT_PAGE, ROUTES } from "./paths.js";

/** Hubgate answers these, unless the app has its own. */
export const SHARED = [
  ...ACCOUNT_PAGE,
  ...ROUTES.filter((path) => path === "/api/debug" || path.startsWith("/api/health")),
];

/** Hubgate answers these, whatever the app's pages are. */
export const HUBGATES = ROUTES.filter((path) => !SHARED.includes(path));
