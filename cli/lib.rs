//! The insides of the `hubgate` command. It is a library only so that the tests can start its
//! Postgres and its GitHub stand-in; none of it is a public interface.

#![doc(hidden)]

pub mod commands;
mod database;
mod dev_lock;
pub mod env_file;
pub mod functions;
mod generate;
mod html;
mod local_files;
pub mod migrations;
pub mod postgres;
mod private_files;
pub mod rights;
pub mod server;
mod slips;
mod sources;
pub mod stand_in;
mod terminal;
