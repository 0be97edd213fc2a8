//! What a named service may do. It is a crate of its own so that the build can check the files.

mod level;
pub mod rights;

pub use level::{Level, Permissions};
