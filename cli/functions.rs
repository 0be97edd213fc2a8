//! The functions of `api/`, compiled into the command. `dev` serves them and `check` loads them.

#![expect(dead_code, reason = "each function has a `main` of its own")]

#[path = "../api/auth.rs"]
mod auth;
#[path = "../api/auth/start.rs"]
mod auth_start;
#[path = "../api/github/graphql.rs"]
mod graphql;
#[path = "../api/health.rs"]
mod health;
#[path = "../api/install/callback.rs"]
mod install_callback;
#[path = "../api/install/start.rs"]
mod install_start;
#[path = "../api/install/status.rs"]
mod install_status;
#[path = "../api/auth/logout.rs"]
mod logout;
#[path = "../api/cron/reconcile.rs"]
mod reconcile;
#[path = "../api/auth/session.rs"]
mod session;
#[path = "../api/cron/session-gc.rs"]
mod session_gc;
#[path = "../api/install/webhook.rs"]
mod webhook;

use shared::config::{Problems, Settings};
use shared::http::{Service, routes};

/// Every function, loaded as it would load itself.
pub struct Functions(Vec<&'static Service>);

impl Functions {
    pub fn load(settings: &Settings) -> Result<Self, Problems> {
        let services = [
            Service::new(settings, routes::HEALTH, health::handle),
            Service::new(settings, routes::AUTH_START, auth_start::handle),
            Service::new(settings, routes::AUTH, auth::handle),
            Service::new(settings, routes::SESSION, session::handle),
            Service::new(settings, routes::LOGOUT, logout::handle),
            Service::new(settings, routes::INSTALL_START, install_start::handle),
            Service::new(settings, routes::INSTALL_CALLBACK, install_callback::handle),
            Service::new(settings, routes::INSTALL_STATUS, install_status::handle),
            Service::new(settings, routes::WEBHOOK, webhook::handle),
            Service::new(settings, routes::GRAPHQL, graphql::handle),
            Service::new(settings, routes::SESSION_GC, session_gc::handle),
            Service::new(settings, routes::RECONCILE, reconcile::handle),
        ];
        let problems: Problems =
            services.iter().filter_map(|s| s.as_ref().err().cloned()).collect();
        if problems.is_empty() {
            Ok(Self(services.into_iter().flatten().collect()))
        } else {
            Err(problems)
        }
    }

    /// The function at a path. `health`, which comes first, has the account page and the 404.
    pub fn at(&self, path: &str) -> &'static Service {
        self.0.iter().find(|service| service.route().path == path).unwrap_or(&self.0[0])
    }
}
