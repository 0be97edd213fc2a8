//! The twelve functions' own routes. Written by `hubgate generate` from `api/`.

#![allow(clippy::needless_update)]

use super::Route;

/// `/api/auth/start`
pub const AUTH_START: Route = Route { path: "/api/auth/start", methods: "GET", body_limit: 0, error_parameter: Some("authError"), minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/auth`
pub const AUTH: Route = Route { path: "/api/auth", methods: "GET", body_limit: 0, error_parameter: Some("authError"), minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/auth/session`
pub const SESSION: Route = Route { path: "/api/auth/session", methods: "GET", body_limit: 0, error_parameter: None, minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/auth/logout`
pub const LOGOUT: Route = Route { path: "/api/auth/logout", methods: "POST", body_limit: 4096, error_parameter: None, minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/install/start`
pub const INSTALL_START: Route = Route { path: "/api/install/start", methods: "GET", body_limit: 0, error_parameter: Some("installError"), minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/install/callback`
pub const INSTALL_CALLBACK: Route = Route { path: "/api/install/callback", methods: "GET", body_limit: 0, error_parameter: Some("installError"), minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/install/status`
pub const INSTALL_STATUS: Route = Route { path: "/api/install/status", methods: "GET", body_limit: 0, error_parameter: None, minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/install/webhook`
pub const WEBHOOK: Route = Route { path: "/api/install/webhook", methods: "POST", body_limit: 26214400, error_parameter: None, minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/github/graphql`
pub const GRAPHQL: Route = Route { path: "/api/github/graphql", methods: "POST", body_limit: 262144, error_parameter: None, minutes: None, joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/cron/session-gc`
pub const SESSION_GC: Route = Route { path: "/api/cron/session-gc", methods: "GET", body_limit: 0, error_parameter: None, minutes: Some(60), joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/cron/reconcile`
pub const RECONCILE: Route = Route { path: "/api/cron/reconcile", methods: "GET", body_limit: 0, error_parameter: None, minutes: Some(60), joins: None, catches_all: false, has_cors: true, takes_any_method: false, ..Route::get("") };
/// `/api/health`
pub const HEALTH: Route = Route { path: "/api/health", methods: "GET, HEAD", body_limit: 0, error_parameter: None, minutes: None, joins: None, catches_all: true, has_cors: true, takes_any_method: false, ..Route::get("") };

/// The debug report.
pub const DEBUG_PATH: &str = "/api/debug";

/// All twelve.
pub const ALL: &[Route] = &[AUTH_START, AUTH, SESSION, LOGOUT, INSTALL_START, INSTALL_CALLBACK, INSTALL_STATUS, WEBHOOK, GRAPHQL, SESSION_GC, RECONCILE, HEALTH];
