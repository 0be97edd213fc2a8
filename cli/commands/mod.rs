//! One module for each subcommand.

pub mod build;
pub mod check;
pub mod dev;
pub mod doctor;
pub mod env;
pub mod events;
pub mod forget;
pub mod generate;
pub mod grants;
pub mod init;
pub mod migrate;
pub mod new;
pub mod play;
pub mod query;
pub mod reconcile;
pub mod reseal;
pub mod serve;
pub mod setup;
pub mod stand_in;
pub mod status;
pub mod tokens;
pub mod types;
