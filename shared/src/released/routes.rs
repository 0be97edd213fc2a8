//! The twelve functions' own routes, as format version 1 had them. Today's stand in `api/`.

use crate::http::{Route, paths};

pub const AUTH_START: Route = Route::browser(paths::AUTH_START, "authError");
pub const AUTH: Route = Route::browser(paths::AUTH, "authError");
pub const SESSION: Route = Route::get("/api/auth/session");
pub const LOGOUT: Route = Route::post("/api/auth/logout", 4 << 10);
pub const INSTALL_START: Route = Route::browser(paths::INSTALL_START, "installError");
pub const INSTALL_CALLBACK: Route = Route::browser(paths::INSTALL_CALLBACK, "installError");
pub const INSTALL_STATUS: Route = Route::get("/api/install/status");
pub const WEBHOOK: Route = Route::post(paths::WEBHOOK, 25 << 20);
pub const GRAPHQL: Route = Route::post("/api/github/graphql", 256 << 10);
pub const SESSION_GC: Route = Route::cron("/api/cron/session-gc");
pub const RECONCILE: Route = Route::cron("/api/cron/reconcile");
pub const HEALTH: Route = Route::get(paths::HEALTH).with_methods("GET, HEAD").catching_all();

pub const DEBUG_PATH: &str = paths::DEBUG;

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
