//! The npm package, and apps that use it. Start it with `tests/front-end/run`.

#![allow(clippy::panic, clippy::unwrap_used, reason = "that is how a test fails")]

#[path = "../cli/mod.rs"]
mod cli;
#[path = "../harness/mod.rs"]
#[allow(dead_code, unused_imports, reason = "other targets use the rest")]
mod harness;
#[path = "../steps/mod.rs"]
#[allow(dead_code, reason = "other targets use the rest")]
mod steps;

mod installed;
mod keyless;
mod kit;
mod long_work;
mod next_apps;
mod package;
mod project_types;
mod service_commands;
