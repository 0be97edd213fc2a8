//! Whether runs get further, or only do the same again.

use std::collections::HashSet;

use super::Ended;

/// Something that a run did, and that a round needs only once.
#[derive(Clone, Debug, Hash, PartialEq, Eq)]
pub(super) enum Milestone {
    /// A list's name, and the page that it has got to.
    Listed(&'static str, Option<String>),
    /// A delivery's GUID, and whether it was settled.
    Tried(String, bool),
    /// An installation and a page of its repositories.
    Read(i64, i32),
    Checked(i64),
}

/// All that some runs have done.
#[derive(Debug, Default)]
pub struct Progress(HashSet<Milestone>);

impl Progress {
    /// Takes in a run. True if it did anything that no earlier one did.
    pub fn add(&mut self, ended: &Ended) -> bool {
        let before = self.0.len();
        self.0.extend(ended.milestones.iter().cloned());
        self.0.len() > before
    }
}

impl Ended {
    /// The installations that it checked.
    pub fn installations(&self) -> impl Iterator<Item = i64> {
        self.milestones.iter().filter_map(|milestone| match milestone {
            Milestone::Checked(id) => Some(*id),
            _ => None,
        })
    }
}
