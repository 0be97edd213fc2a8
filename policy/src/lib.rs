//! What a named service may do. It is a crate of its own so that the build can check the files.

mod ceiling;
mod level;
pub mod rights;

pub use ceiling::{Allowed, Asked, Beyond, Ceiling, Ids, Repositories};
pub use level::{Level, Permissions};
