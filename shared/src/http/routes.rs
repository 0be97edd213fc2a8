//! The one list of routes. Tests hold `vercel.json`, `template.yaml` and `openapi.json` to it.

use super::Route;

const KIB: usize = 1024;

/// Begins a sign-in.
pub const AUTH_START: Route = Route::browser("/api/auth/start", "authError");
/// The app's callback URL.
pub const AUTH: Route = Route::browser("/api/auth", "authError");
/// Says who is signed in.
pub const SESSION: Route = Route::get("/api/auth/session");
/// Ends sessions.
pub const LOGOUT: Route = Route::post("/api/auth/logout", 4 * KIB);
/// Begins an install.
pub const INSTALL_START: Route = Route::browser("/api/install/start", "installError");
/// The app's setup URL.
pub const INSTALL_CALLBACK: Route = Route::browser("/api/install/callback", "installError");
/// Lists installations or repositories.
pub const INSTALL_STATUS: Route = Route::get("/api/install/status");
/// The app's webhook URL.
pub const WEBHOOK: Route = Route::post("/api/install/webhook", 25 * KIB * KIB);
/// The GraphQL proxy.
pub const GRAPHQL: Route = Route::post("/api/github/graphql", 256 * KIB);
/// Deletes what has expired.
pub const SESSION_GC: Route = Route::cron("/api/cron/session-gc");
/// Repairs what webhooks missed.
pub const RECONCILE: Route = Route::cron("/api/cron/reconcile");
/// Health. The same function serves [`DEBUG_PATH`] and, off Vercel, the account page.
pub const HEALTH: Route = Route { methods: "GET, HEAD", ..Route::get("/api/health") };

/// The debug report.
pub const DEBUG_PATH: &str = "/api/debug";

/// Every function.
pub const ALL: &[Route] = &[
    AUTH_START,
    AUTH,
    SESSION,
    LOGOUT,
    INSTALL_START,
    INSTALL_CALLBACK,
    INSTALL_STATUS,
    WEBHOOK,
    GRAPHQL,
    SESSION_GC,
    RECONCILE,
    HEALTH,
];
