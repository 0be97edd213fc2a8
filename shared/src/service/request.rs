//! What a caller wants a token for.

use std::collections::BTreeSet;

use policy::Ids;

use super::Caller;
use crate::github::{Narrowing, check_full_name};
use crate::{Error, Result};

/// A request that is within its caller's ceiling, as far as can be told without looking it up.
pub struct TokenRequest<'a> {
    pub(super) caller: &'a Caller<'a>,
    pub(super) cache_key: CacheKey,
}

/// Only requests with the very same key share a token.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct CacheKey {
    service: Option<String>,
    pub place: Place,
    pub narrowing: Narrowing,
    /// Whether its repositories are the ceiling's, of which an installation may have only some.
    pub is_flexible: bool,
}

/// A [`Target`], or several repositories of one owner.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Place {
    Installation(i64),
    /// Sorted, in lower case, and never none.
    Named(Vec<String>),
}

/// Each name that our tables lack costs a call to GitHub.
const MOST_NAMES: usize = 100;

/// Where a token is to work.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Target {
    /// By its id.
    Installation(i64),
    /// `OWNER/NAME`, which stands for its installation and narrows to itself.
    Repository(String),
}

impl<'a> TokenRequest<'a> {
    /// Refuses what is beyond the ceiling, and a name that is none.
    pub fn new(caller: &'a Caller<'a>, target: Target, asked: &Narrowing) -> Result<Self> {
        match target {
            Target::Installation(id) => Self::of(caller, Place::Installation(id), asked),
            Target::Repository(name) => Self::by_names(caller, vec![name], asked),
        }
    }

    /// The same for several repositories of one owner, each as `OWNER/NAME`.
    pub fn by_names(
        caller: &'a Caller<'a>,
        mut names: Vec<String>,
        asked: &Narrowing,
    ) -> Result<Self> {
        names.iter().try_for_each(|name| check_full_name(name))?;
        names.iter_mut().for_each(|name| name.make_ascii_lowercase());
        names.sort();
        names.dedup();
        let owners = BTreeSet::from_iter(names.iter().map(|name| name.split('/').next()));
        if owners.len() != 1 || names.len() > MOST_NAMES {
            return Err(Error::bad_request("`repositories` must name 1 to 100, all of one owner."));
        }
        Self::of(caller, Place::Named(names), asked)
    }

    fn of(caller: &'a Caller<'a>, place: Place, asked: &Narrowing) -> Result<Self> {
        let installation = if let Place::Installation(id) = place { Some(id) } else { None };
        let (service, narrowing) =
            (caller.name().map(String::from), caller.limit(installation, asked)?);
        let is_flexible = narrowing.repository_ids != asked.repository_ids;
        Ok(Self { caller, cache_key: CacheKey { service, place, narrowing, is_flexible } })
    }

    /// The narrowing for the repositories that it names, as more is learnt of them.
    pub(super) fn at(&self, installation: i64, repository_ids: Option<Ids>) -> Result<Narrowing> {
        let asked = Narrowing { repository_ids, ..self.cache_key.narrowing.clone() };
        self.caller.limit(Some(installation), &asked).map_err(|_| self.out_of_reach())
    }

    /// It tells no id that the caller did not know.
    pub(super) fn out_of_reach(&self) -> Error {
        self.caller.refuse(match &self.cache_key.place {
            Place::Installation(id) => format!("any repository of installation {id}"),
            Place::Named(names) if names.len() == 1 => format!("the repository {}", names[0]),
            Place::Named(names) => format!("all of {}", names.join(", ")),
        })
    }

    pub(super) fn names(&self) -> &[String] {
        match &self.cache_key.place {
            Place::Installation(_) => &[],
            Place::Named(names) => names,
        }
    }
}
