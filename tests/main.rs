//! Hubgate's behaviour, against real Postgres and the built binaries. Start it with `tests/run`.

#![allow(clippy::panic, clippy::unwrap_used, reason = "that is how a test fails")]

/// Runs each `async fn(App)` on `hubgate dev` and `serve`, on Vercel's runtime and on Lambda's.
macro_rules! on_every_host {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use crate::harness::{App, Host};

            #[tokio::test]
            async fn dev() {
                super::$test(App::on(Host::Dev).await).await;
            }

            #[tokio::test]
            async fn serve() {
                super::$test(App::on(Host::Serve).await).await;
            }

            #[tokio::test]
            async fn vercel() {
                super::$test(App::on(Host::Vercel).await).await;
            }

            #[tokio::test]
            async fn lambda() {
                super::$test(App::on(Host::Lambda).await).await;
            }
        }
    )*};
}

mod access;
mod bots;
mod bounds;
mod browser;
mod build;
mod busy_database;
mod by_name;
mod ceiling;
mod cli;
mod database_outages;
mod database_urls;
mod deployed_settings;
mod dev;
mod doctor;
mod env_files;
mod events;
mod events_command;
mod events_under_stress;
mod examples;
mod forget;
mod formats;
mod forward_auth;
mod gate;
mod generate;
mod github_as_it_is;
mod github_description;
mod github_outages;
mod grants;
mod graphql;
mod handoff;
#[allow(dead_code, unused_imports, reason = "other targets use the rest")]
mod harness;
mod hosted_postgres;
mod http;
mod install;
mod kms;
mod layers;
mod leaks;
mod limits;
mod logins;
mod long_work;
mod main_job;
mod manual;
mod migrations;
mod named_services;
mod oidc;
mod oidc_issuers;
mod oidc_tokens;
mod one_at_a_time;
mod openapi;
mod openssl;
mod platforms;
mod policies;
mod project_files;
mod projects;
mod properties;
mod proxies;
mod query;
mod queue;
mod queue_at_size;
mod reconcile;
mod reconcile_at_size;
mod reconcile_command;
mod reconcile_doubts;
mod recovery;
mod refresh;
mod released;
mod reloading;
mod rest;
mod revocations;
mod rotation;
mod round_trips;
mod row_security;
mod schedules;
mod schema;
mod seals;
mod serve;
mod service_files;
mod service_setup;
mod service_tokens;
mod sessions;
mod settings;
mod setup;
mod sign_in;
mod slow_database;
mod stages;
mod stand_in;
mod status;
#[allow(dead_code, reason = "other targets use the rest")]
mod steps;
mod token_records;
mod tokens;
mod turns;
mod webhook_effects;
mod webhooks;
