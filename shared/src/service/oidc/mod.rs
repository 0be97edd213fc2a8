//! Services that prove who they are with a token from their platform.

mod token;

pub use token::{Claims, OidcToken};
