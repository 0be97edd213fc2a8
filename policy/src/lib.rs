//! What a named service may do. It is a crate of its own so that the build can check the files.

mod ceiling;
mod entry;
mod file;
mod level;
mod platforms;
pub mod rights;
mod services;
mod slip;
#[doc(hidden)]
pub mod toml;
mod trust;
mod words;

pub use ceiling::{Allowed, Asked, Beyond, Ceiling, Ids, Repositories};
pub use level::{Level, Permissions};
pub use platforms::{ACTIONS, Pin, Platform};
pub use services::{BadFiles, FOLDER, Service, Services};
pub use trust::{Claim, Trust};
