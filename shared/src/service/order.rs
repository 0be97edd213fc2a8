//! What a caller wants a token for.

use super::Caller;
use crate::github::{Narrowing, check_full_name};
use crate::{Error, Result};

/// A request that is within its caller's ceiling, as far as can be told without looking it up.
pub struct Order<'a> {
    pub(super) caller: &'a Caller<'a>,
    pub(super) wish: Wish,
}

/// Only those who have the very same wish share a token.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Wish {
    service: Option<String>,
    pub target: Target,
    pub narrowing: Narrowing,
    /// Whether its repositories are the ceiling's, of which an installation may have only some.
    pub is_flexible: bool,
}

/// Where a token is to work.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Target {
    /// By its id.
    Installation(i64),
    /// `OWNER/NAME`, which stands for its installation and narrows to itself.
    Repository(String),
}

impl<'a> Order<'a> {
    /// Refuses what is beyond the ceiling, and a name that is none.
    pub fn new(caller: &'a Caller<'a>, mut target: Target, asked: &Narrowing) -> Result<Self> {
        let installation = match &mut target {
            Target::Installation(id) => Some(*id),
            Target::Repository(name) => {
                check_full_name(name)?;
                name.make_ascii_lowercase();
                None
            }
        };
        let (service, narrowing) =
            (caller.name().map(String::from), caller.limit(installation, asked)?);
        let is_flexible = narrowing.repository_ids != asked.repository_ids;
        Ok(Self { caller, wish: Wish { service, target, narrowing, is_flexible } })
    }

    /// The narrowing for the repository that it names, as more is learnt of that.
    pub(super) fn at(&self, installation: i64, repository: Option<i64>) -> Result<Narrowing> {
        let asked = Narrowing {
            repository_ids: repository.map(|id| [id].into()),
            ..self.wish.narrowing.clone()
        };
        self.caller.limit(Some(installation), &asked).map_err(|_| self.out_of_reach())
    }

    /// It tells no id that the caller did not know.
    pub(super) fn out_of_reach(&self) -> Error {
        match &self.wish.target {
            Target::Installation(id) => {
                self.caller.refuse(format!("any repository of installation {id}"))
            }
            Target::Repository(name) => self.caller.refuse(format!("the repository {name}")),
        }
    }

    pub(super) fn name(&self) -> Option<&str> {
        match &self.wish.target {
            Target::Installation(_) => None,
            Target::Repository(name) => Some(name),
        }
    }
}
