//! What a named service may do. It is a crate of its own so that the build can check the files.

mod ceiling;
mod file;
mod level;
pub mod rights;
mod services;
mod toml;
mod trust;
mod words;

pub use ceiling::{Allowed, Asked, Beyond, Ceiling, Ids, Repositories};
pub use level::{Level, Permissions};
pub use services::{BadFiles, FOLDER, Service, Services};
pub use trust::{ACTIONS, Platform, Trust};
