//! The lists on GitHub that a run reads, and what GitHub charges for a call.

use crate::github::PageSize;

/// What GitHub's secondary rate limit charges.
pub(super) const GET: i32 = 1;
pub(super) const POST: i32 = 5;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum List {
    /// The log with `status=failure`: quick, but it may miss timeouts.
    Failures,
    Log,
    Installations,
}

impl List {
    /// What one step costs. The log has a cursor, so there a step is a page of any size.
    pub fn price(self, size: PageSize) -> i32 {
        if self == Self::Installations { GET * size.calls() as i32 } else { GET }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Failures => "failures",
            Self::Log => "log",
            Self::Installations => "installations",
        }
    }
}
