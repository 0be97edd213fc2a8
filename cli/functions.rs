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

use std::collections::BTreeSet;

use shared::config::{Problems, Settings};
use shared::http::{Route, Service, routes};

type Loader = fn(&Settings, Route) -> Result<&'static Service, Problems>;

const ALL: &[(Route, Loader)] = &[
    (routes::HEALTH, |settings, route| Service::new(settings, route, health::handle)),
    (routes::AUTH_START, |settings, route| Service::new(settings, route, auth_start::handle)),
    (routes::AUTH, |settings, route| Service::new(settings, route, auth::handle)),
    (routes::SESSION, |settings, route| Service::new(settings, route, session::handle)),
    (routes::LOGOUT, |settings, route| Service::new(settings, route, logout::handle)),
    (routes::INSTALL_START, |settings, route| Service::new(settings, route, install_start::handle)),
    (routes::INSTALL_CALLBACK, |settings, route| {
        Service::new(settings, route, install_callback::handle)
    }),
    (routes::INSTALL_STATUS, |settings, route| {
        Service::new(settings, route, install_status::handle)
    }),
    (routes::WEBHOOK, |settings, route| Service::new(settings, route, webhook::handle)),
    (routes::GRAPHQL, |settings, route| Service::new(settings, route, graphql::handle)),
    (routes::SESSION_GC, |settings, route| Service::new(settings, route, session_gc::handle)),
    (routes::RECONCILE, |settings, route| Service::new(settings, route, reconcile::handle)),
];

/// Each function's binary, and the settings that it reads.
pub fn settings_read(settings: &Settings) -> impl Iterator<Item = (String, BTreeSet<String>)> {
    ALL.iter().map(|(route, load)| (route.binary(), settings.read_by(|s| load(s, *route))))
}

/// Every function, loaded as it would load itself.
pub struct Functions(Vec<&'static Service>);

impl Functions {
    pub fn load(settings: &Settings) -> Result<Self, Problems> {
        let services: Vec<_> = ALL.iter().map(|(route, load)| load(settings, *route)).collect();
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
