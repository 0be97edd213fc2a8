//! The insides of the `hubgate` command. It is a library only so that the tests can reach its
//! routes and migrations; none of it is a public interface.

#![doc(hidden)]

mod aws;
pub mod commands;
mod database;
mod dev_lock;
pub mod env_file;
pub mod functions;
mod generate;
mod local_files;
pub mod migrations;
#[rustfmt::skip]
mod routes;
pub mod services;
mod slips;
mod sources;
mod terminal;

use hubgate_local::{html, private_files};
pub use hubgate_local::{postgres, server};
pub use hubgate_stand_in as stand_in;
pub use shared::github::rights;
