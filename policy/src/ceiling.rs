//! The most that a service may have.

use std::collections::BTreeSet;

use crate::{Level, Permissions};

pub type Ids = BTreeSet<i64>;

#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "json", derive(serde::Deserialize, serde::Serialize))]
pub struct Ceiling {
    pub permissions: Permissions,
    /// `None` for all.
    pub installations: Option<Ids>,
    pub repositories: Repositories,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "json", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "json", serde(rename_all = "lowercase"))]
pub enum Repositories {
    All,
    /// The `repository_id` of the caller's OIDC token.
    Own,
    Listed(Ids),
}

/// A request. What it leaves out, it does not narrow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Asked<'a> {
    /// `None` only while a repository's name is yet to be looked up.
    pub installation: Option<i64>,
    pub repositories: Option<&'a Ids>,
    pub permissions: Option<&'a Permissions>,
}

/// What to ask of GitHub. Neither part is ever empty, since GitHub would then grant everything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allowed {
    /// `None` for all of the installation's.
    pub repositories: Option<Ids>,
    pub permissions: Permissions,
}

/// What a request wants that the ceiling does not allow.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Beyond {
    #[error("installation {0}")]
    Installation(i64),
    #[error("repository {0}")]
    Repository(i64),
    #[error("the permission {name:?} at the level {1}", name = format!("{:.60}", .0))]
    Permission(String, Level),
    #[error("a token for its own repository, without an OIDC token that has a repository_id")]
    NoOwnRepository,
    #[error("a token that is narrowed to nothing")]
    Nothing,
}

impl Ceiling {
    /// The request if it is within the ceiling, with the ceiling in place of what it leaves out.
    pub fn limit(&self, asked: Asked<'_>, own: Option<i64>) -> Result<Allowed, Beyond> {
        if let (Some(id), Some(listed)) = (asked.installation, &self.installations)
            && !listed.contains(&id)
        {
            return Err(Beyond::Installation(id));
        }
        let permissions = asked.permissions.unwrap_or(&self.permissions);
        if let Some((name, level)) =
            permissions.iter().find(|(name, level)| !self.has(name, **level))
        {
            return Err(Beyond::Permission(name.clone(), *level));
        }
        let most = match &self.repositories {
            Repositories::All => None,
            Repositories::Own => Some(Ids::from([own.ok_or(Beyond::NoOwnRepository)?])),
            Repositories::Listed(ids) => Some(ids.clone()),
        };
        if let (Some(wanted), Some(most)) = (asked.repositories, &most)
            && let Some(id) = wanted.difference(most).next()
        {
            return Err(Beyond::Repository(*id));
        }
        let repositories = asked.repositories.cloned().or(most);
        if permissions.is_empty() || repositories.as_ref().is_some_and(Ids::is_empty) {
            return Err(Beyond::Nothing);
        }
        Ok(Allowed { repositories, permissions: permissions.clone() })
    }

    /// What both allow, for a caller whose own repository is `own`.
    pub fn cut_down_to(&self, other: &Self, own: Option<i64>) -> Self {
        use Repositories::{All, Listed, Own};
        let lower = |(name, level): (&String, &Level)| {
            Some((name.clone(), *level.min(other.permissions.get(name)?)))
        };
        Self {
            permissions: self.permissions.iter().filter_map(lower).collect(),
            installations: match (&self.installations, &other.installations) {
                (Some(ours), Some(theirs)) => Some(ours & theirs),
                (ours, theirs) => ours.clone().or(theirs.clone()),
            },
            repositories: match (&self.repositories, &other.repositories) {
                (All, only) | (only, All) | (only @ Own, Own) => only.clone(),
                (Listed(ours), Listed(theirs)) => Listed(ours & theirs),
                (Listed(ids), Own) | (Own, Listed(ids)) => Listed(ids & &own.into_iter().collect()),
            },
        }
    }

    /// GitHub lets every token read metadata.
    fn has(&self, name: &str, level: Level) -> bool {
        (name, level) == ("metadata", Level::Read) || self.permissions.get(name) >= Some(&level)
    }
}
