//! Written by `hubgate generate` from `api/`.

#![allow(dead_code, unused_qualifications, clippy::duplicate_mod, reason = "a function brings its `main`")]

use shared::endpoint;
use shared::http::{Docs, Endpoint};

#[cfg(not(lacks = "api/_debug.rs"))] #[path = "../api/_debug.rs"] mod api_debug;
#[cfg(not(lacks = "api/auth/_exchange.rs"))] #[path = "../api/auth/_exchange.rs"] mod api_auth_exchange;
#[cfg(not(lacks = "api/auth/_grants.rs"))] #[path = "../api/auth/_grants.rs"] mod api_auth_grants;
#[cfg(not(lacks = "api/auth/_verify.rs"))] #[path = "../api/auth/_verify.rs"] mod api_auth_verify;
#[cfg(not(lacks = "api/auth/logout.rs"))] #[path = "../api/auth/logout.rs"] mod api_auth_logout;
#[cfg(not(lacks = "api/auth/session.rs"))] #[path = "../api/auth/session.rs"] mod api_auth_session;
#[cfg(not(lacks = "api/auth/start.rs"))] #[path = "../api/auth/start.rs"] mod api_auth_start;
#[cfg(not(lacks = "api/auth.rs"))] #[path = "../api/auth.rs"] mod api_auth;
#[cfg(not(lacks = "api/cron/_deliver.rs"))] #[path = "../api/cron/_deliver.rs"] mod api_cron_deliver;
#[cfg(not(lacks = "api/cron/_revoke.rs"))] #[path = "../api/cron/_revoke.rs"] mod api_cron_revoke;
#[cfg(not(lacks = "api/cron/reconcile.rs"))] #[path = "../api/cron/reconcile.rs"] mod api_cron_reconcile;
#[cfg(not(lacks = "api/cron/session-gc.rs"))] #[path = "../api/cron/session-gc.rs"] mod api_cron_session_gc;
#[cfg(not(lacks = "api/github/graphql.rs"))] #[path = "../api/github/graphql.rs"] mod api_github_graphql;
#[cfg(not(lacks = "api/health/_metrics.rs"))] #[path = "../api/health/_metrics.rs"] mod api_health_metrics;
#[cfg(not(lacks = "api/health/_status.rs"))] #[path = "../api/health/_status.rs"] mod api_health_status;
#[cfg(not(lacks = "api/health.rs"))] #[path = "../api/health.rs"] mod api_health;
#[cfg(not(lacks = "api/install/_access.rs"))] #[path = "../api/install/_access.rs"] mod api_install_access;
#[cfg(not(lacks = "api/install/callback.rs"))] #[path = "../api/install/callback.rs"] mod api_install_callback;
#[cfg(not(lacks = "api/install/start.rs"))] #[path = "../api/install/start.rs"] mod api_install_start;
#[cfg(not(lacks = "api/install/status.rs"))] #[path = "../api/install/status.rs"] mod api_install_status;
#[cfg(not(lacks = "api/install/webhook.rs"))] #[path = "../api/install/webhook.rs"] mod api_install_webhook;
#[cfg(not(lacks = "api/service/_installation-token.rs"))] #[path = "../api/service/_installation-token.rs"] mod api_service_installation_token;
#[cfg(not(lacks = "api/service/_outcome.rs"))] #[path = "../api/service/_outcome.rs"] mod api_service_outcome;
#[cfg(not(lacks = "api/service/_user-token.rs"))] #[path = "../api/service/_user-token.rs"] mod api_service_user_token;

type Row = (&'static str, Endpoint, Option<fn() -> Docs>);

pub const ALL: &[Row] = &[
    #[cfg(not(lacks = "api/_debug.rs"))] ("api/_debug.rs", endpoint!(api_debug), Some(api_debug::describe)),
    #[cfg(not(lacks = "api/auth/_exchange.rs"))] ("api/auth/_exchange.rs", endpoint!(api_auth_exchange), Some(api_auth_exchange::describe)),
    #[cfg(not(lacks = "api/auth/_grants.rs"))] ("api/auth/_grants.rs", endpoint!(api_auth_grants), Some(api_auth_grants::describe)),
    #[cfg(not(lacks = "api/auth/_verify.rs"))] ("api/auth/_verify.rs", endpoint!(api_auth_verify), Some(api_auth_verify::describe)),
    #[cfg(not(lacks = "api/auth/logout.rs"))] ("api/auth/logout.rs", endpoint!(api_auth_logout), Some(api_auth_logout::describe)),
    #[cfg(not(lacks = "api/auth/session.rs"))] ("api/auth/session.rs", endpoint!(api_auth_session), Some(api_auth_session::describe)),
    #[cfg(not(lacks = "api/auth/start.rs"))] ("api/auth/start.rs", endpoint!(api_auth_start), Some(api_auth_start::describe)),
    #[cfg(not(lacks = "api/auth.rs"))] ("api/auth.rs", endpoint!(api_auth), Some(api_auth::describe)),
    #[cfg(not(lacks = "api/cron/_deliver.rs"))] ("api/cron/_deliver.rs", endpoint!(api_cron_deliver), Some(api_cron_deliver::describe)),
    #[cfg(not(lacks = "api/cron/_revoke.rs"))] ("api/cron/_revoke.rs", endpoint!(api_cron_revoke), Some(api_cron_revoke::describe)),
    #[cfg(not(lacks = "api/cron/reconcile.rs"))] ("api/cron/reconcile.rs", endpoint!(api_cron_reconcile), Some(api_cron_reconcile::describe)),
    #[cfg(not(lacks = "api/cron/session-gc.rs"))] ("api/cron/session-gc.rs", endpoint!(api_cron_session_gc), Some(api_cron_session_gc::describe)),
    #[cfg(not(lacks = "api/github/graphql.rs"))] ("api/github/graphql.rs", endpoint!(api_github_graphql), Some(api_github_graphql::describe)),
    #[cfg(not(lacks = "api/health/_metrics.rs"))] ("api/health/_metrics.rs", endpoint!(api_health_metrics), Some(api_health_metrics::describe)),
    #[cfg(not(lacks = "api/health/_status.rs"))] ("api/health/_status.rs", endpoint!(api_health_status), Some(api_health_status::describe)),
    #[cfg(not(lacks = "api/health.rs"))] ("api/health.rs", endpoint!(api_health), Some(api_health::describe)),
    #[cfg(not(lacks = "api/install/_access.rs"))] ("api/install/_access.rs", endpoint!(api_install_access), Some(api_install_access::describe)),
    #[cfg(not(lacks = "api/install/callback.rs"))] ("api/install/callback.rs", endpoint!(api_install_callback), Some(api_install_callback::describe)),
    #[cfg(not(lacks = "api/install/start.rs"))] ("api/install/start.rs", endpoint!(api_install_start), Some(api_install_start::describe)),
    #[cfg(not(lacks = "api/install/status.rs"))] ("api/install/status.rs", endpoint!(api_install_status), Some(api_install_status::describe)),
    #[cfg(not(lacks = "api/install/webhook.rs"))] ("api/install/webhook.rs", endpoint!(api_install_webhook), Some(api_install_webhook::describe)),
    #[cfg(not(lacks = "api/service/_installation-token.rs"))] ("api/service/_installation-token.rs", endpoint!(api_service_installation_token), Some(api_service_installation_token::describe)),
    #[cfg(not(lacks = "api/service/_outcome.rs"))] ("api/service/_outcome.rs", endpoint!(api_service_outcome), Some(api_service_outcome::describe)),
    #[cfg(not(lacks = "api/service/_user-token.rs"))] ("api/service/_user-token.rs", endpoint!(api_service_user_token), Some(api_service_user_token::describe)),
];
