//! The parts of the command that know the routes, the project, the migrations and the form of `.env`.

#![allow(dead_code, reason = "the command uses the rest")]

#[path = "../../cli/env_file/mod.rs"]
pub mod env_file;
#[path = "../../cli/functions.rs"]
pub mod functions;
#[path = "../../cli/local_files.rs"]
mod local_files;
#[path = "../../cli/migrations.rs"]
pub mod migrations;
#[path = "../../cli/operations.rs"]
mod operations;
#[path = "../../cli/pages.rs"]
mod pages;
#[path = "../../cli/projects.rs"]
pub mod projects;
#[rustfmt::skip]
#[path = "../../cli/routes.rs"]
mod routes;
#[path = "../../cli/services.rs"]
mod services;
#[path = "../../cli/setting_files.rs"]
mod setting_files;
#[path = "../../cli/slips.rs"]
mod slips;
#[path = "../../cli/sources.rs"]
mod sources;
#[path = "../../cli/terminal.rs"]
mod terminal;
