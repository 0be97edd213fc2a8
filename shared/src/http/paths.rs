//! The paths that the app on GitHub has, or that one route sends a browser to.

#![allow(missing_docs, reason = "each is its own description")]

pub const AUTH: &str = "/api/auth";
pub const AUTH_START: &str = "/api/auth/start";
pub const DEBUG: &str = "/api/debug";
pub const HEALTH: &str = "/api/health";
pub const INSTALL_CALLBACK: &str = "/api/install/callback";
pub const INSTALL_START: &str = "/api/install/start";
pub const WEBHOOK: &str = "/api/install/webhook";
