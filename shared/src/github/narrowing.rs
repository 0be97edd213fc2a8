//! Installation tokens that can do less than their installation.

use std::collections::{BTreeMap, BTreeSet};

use policy::Level;
use serde::{Deserialize, Serialize};
use time::OffsetDateTime;

use super::answer::Answer;
use crate::crypto::Token;
use crate::error::Hint;
use crate::{Error, Result};

/// What a token is limited to. By default that is nothing less than its installation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Narrowing {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) repository_ids: Option<BTreeSet<i64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) permissions: Option<BTreeMap<String, Level>>,
}

impl Narrowing {
    /// Refuses an empty list or map, for which GitHub would grant everything.
    pub fn new(
        repository_ids: Option<BTreeSet<i64>>,
        permissions: Option<BTreeMap<String, Level>>,
    ) -> Result<Self> {
        let is_list = |ids: &BTreeSet<i64>| ids.len() <= 500 && ids.first() > Some(&0);
        if !repository_ids.as_ref().is_none_or(is_list) {
            return Err(Error::bad_request("`repositoryIds` must be 1 to 500 ids, or absent."));
        }
        if permissions.as_ref().is_some_and(BTreeMap::is_empty) {
            return Err(Error::bad_request("`permissions` must name at least one, or be absent."));
        }
        Ok(Self { repository_ids, permissions })
    }

    /// For a token that only serves to look things up.
    pub(crate) fn metadata_of(repository_ids: Option<BTreeSet<i64>>) -> Self {
        Self { repository_ids, permissions: Some([("metadata".into(), Level::Read)].into()) }
    }

    /// Were GitHub to pass over a name that it does not know, it would narrow nothing.
    pub(crate) fn check(&self, granted: &BTreeMap<String, String>) -> Result<()> {
        granted
            .iter()
            .all(|(name, level)| self.allows(name, level))
            .then_some(())
            .ok_or_else(too_wide)
    }

    /// The same for an installation token, which also tells its repositories.
    pub(super) fn check_token(&self, token: &InstallationToken) -> Result<()> {
        let is_asked_for = |id| self.repository_ids.as_ref().is_none_or(|ids| ids.contains(id));
        match token.repositories.iter().filter_map(|found| found.id.as_ref()).all(is_asked_for) {
            true => self.check(&token.permissions),
            false => Err(too_wide()),
        }
    }

    /// GitHub's own reason is passed on, since it may also be the size of the installation.
    pub(super) fn refused(answer: &Answer) -> Error {
        let Some(reason) = answer.reason() else { return answer.unexpected() };
        let reason = &reason[..reason.floor_char_boundary(300)];
        Error::bad_request(format!("GitHub refuses those repositories or permissions: {reason:?}."))
            .with_hint(Hint::NarrowingRefused)
    }

    /// Every token may read metadata.
    fn allows(&self, name: &str, level: &str) -> bool {
        let level = Level::named(level);
        self.permissions.as_ref().is_none_or(|asked| {
            name == "metadata" || level.is_some() && level <= asked.get(name).copied()
        })
    }
}

fn too_wide() -> Error {
    Error::bad_request(
        "GitHub would give more than was asked for. A permission's name may be misspelt.",
    )
}

/// A token that acts as an installation, for an hour.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct InstallationToken {
    /// The credential.
    pub token: Token,
    /// When GitHub stops taking it.
    #[serde(with = "time::serde::rfc3339")]
    pub expires_at: OffsetDateTime,
    /// What it may do, such as `write` under `issues`.
    #[serde(default)]
    pub permissions: BTreeMap<String, String>,
    /// Those that it was narrowed to.
    #[serde(default)]
    pub(crate) repositories: Vec<Named>,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Named {
    id: Option<i64>,
    pub full_name: Option<String>,
}
