//! What needs the vendors' tools, or builds Hubgate. `tests/deploy/run` sets the stage for each module.

#![allow(clippy::panic, clippy::unwrap_used, reason = "that is how a test fails")]

#[path = "../cli/mod.rs"]
mod cli;
#[path = "../harness/mod.rs"]
#[allow(dead_code, unused_imports, reason = "other targets use the rest")]
mod harness;
#[path = "../steps/mod.rs"]
#[allow(dead_code, reason = "other targets use the rest")]
mod steps;

mod aws_api;
mod image;
mod kms;
mod monitoring;
mod own_code;
mod packages;
mod prebuilt;
mod stages;
mod tutorial;
mod vercel_api;
mod vercel_settings;
