//! What a caller wants a token for.

use crate::Result;
use crate::github::{Narrowing, check_full_name};

/// Only those who place the very same order share a token.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Order {
    pub(super) target: Target,
    pub(super) narrowing: Narrowing,
}

/// Where a token is to work.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Target {
    /// By its id.
    Installation(i64),
    /// `OWNER/NAME`, which stands for its installation and narrows to itself.
    Repository(String),
}

impl Order {
    /// Refuses a name that is none.
    pub fn new(mut target: Target, narrowing: Narrowing) -> Result<Self> {
        if let Target::Repository(name) = &mut target {
            check_full_name(name)?;
            name.make_ascii_lowercase();
        }
        Ok(Self { target, narrowing })
    }

    /// The narrowing for the repository that it names, once that is found.
    pub(super) fn narrowing_to(&self, repository: i64) -> Narrowing {
        Narrowing { repository_ids: Some([repository].into()), ..self.narrowing.clone() }
    }

    pub(super) fn name(&self) -> Option<&str> {
        match &self.target {
            Target::Installation(_) => None,
            Target::Repository(name) => Some(name),
        }
    }
}
