//! What a caller wants a token for.

use crate::github::Narrowing;

/// Only those who place the very same order share a token.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Order {
    pub(super) installation: i64,
    pub(super) narrowing: Narrowing,
}
