//! What a user is in an organization, a team and a repository, by their own token.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{GitHub, Rest};
use crate::crypto::Token;
use crate::model::Identified;
use crate::{Code, Error, Result};

/// An active membership. An invitation is none, and a billing manager has none.
pub(crate) struct Membership {
    pub organization_id: i64,
    pub is_owner: bool,
}

/// Why someone does not count as a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub(crate) enum NoMember {
    #[error("GitHub knows of no such membership")]
    Absent,
    #[error("the invitation has not been accepted")]
    Invited,
    #[error("the role is neither admin nor member, as for a billing manager")]
    OtherRole,
    #[error(
        "GitHub answered 403, so the app is not installed there or lacks the permission members=read"
    )]
    Hidden,
    #[error("the organization of that name has another id than the pinned one")]
    OtherId,
}

impl NoMember {
    /// Whether GitHub said so of the user. The rest is about the app, or about the list.
    pub fn is_certain(self) -> bool {
        matches!(self, Self::Absent | Self::Invited | Self::OtherRole)
    }
}

/// Any member can make a team of a name that has been freed, but an id is never used again.
pub(crate) enum Team<'a> {
    Named { organization: &'a str, slug: &'a str },
    Pinned { organization: i64, id: i64 },
}

/// What a user may do in a repository, from the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, JsonSchema, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[expect(missing_docs, reason = "GitHub's own terms")]
pub enum Role {
    Read,
    Triage,
    Write,
    Maintain,
    Admin,
}

/// A repository that the user reaches.
#[derive(Clone, Copy, Debug, JsonSchema, Serialize)]
#[non_exhaustive]
pub struct RepositoryRole {
    /// The repository's.
    pub id: i64,
    /// For a custom role, the one that it is based on.
    pub role: Role,
}

impl GitHub {
    pub(crate) async fn membership(
        &self,
        token: &Token,
        name: &str,
    ) -> Result<Result<Membership, NoMember>> {
        #[derive(Deserialize)]
        struct Answer {
            state: String,
            role: String,
            organization: Identified,
        }
        let answer = self.find::<Answer>(token, format!("/user/memberships/orgs/{name}")).await?;
        Ok(answer.and_then(|Answer { state, role, organization }| match (&*state, &*role) {
            ("active", "admin" | "member") => {
                Ok(Membership { organization_id: organization.id, is_owner: role == "admin" })
            }
            ("active", _) => Err(NoMember::OtherRole),
            _ => Err(NoMember::Invited),
        }))
    }

    /// A member of a child team is one too.
    pub(crate) async fn is_in_team(
        &self,
        token: &Token,
        team: Team<'_>,
        login: &str,
    ) -> Result<Result<(), NoMember>> {
        #[derive(Deserialize)]
        struct Answer {
            state: String,
        }
        let path = match team {
            Team::Named { organization, slug } => {
                format!("/orgs/{organization}/teams/{slug}/memberships/{login}")
            }
            Team::Pinned { organization, id } => {
                format!("/organizations/{organization}/team/{id}/memberships/{login}")
            }
        };
        let is_active =
            |answer: Answer| (answer.state == "active").then_some(()).ok_or(NoMember::Invited);
        Ok(self.find(token, path).await?.and_then(is_active))
    }

    pub(crate) async fn role(
        &self,
        token: &Token,
        full_name: &str,
    ) -> Result<Option<RepositoryRole>> {
        #[derive(Deserialize)]
        struct Answer {
            id: i64,
            #[serde(default)]
            permissions: serde_json::Value,
        }
        let ranks = [
            ("admin", Role::Admin),
            ("maintain", Role::Maintain),
            ("push", Role::Write),
            ("triage", Role::Triage),
        ];
        let answer = self.find::<Answer>(token, format!("/repos/{full_name}")).await?;
        Ok(answer.ok().map(|Answer { id, permissions }| {
            let highest = ranks.into_iter().find(|(name, _)| permissions[name] == true);
            RepositoryRole { id, role: highest.map_or(Role::Read, |(_, role)| role) }
        }))
    }

    /// GitHub answers 403 where the app is not installed, and 451 for what it has taken down.
    async fn find<T: DeserializeOwned>(
        &self,
        token: &Token,
        path: String,
    ) -> Result<Result<T, NoMember>> {
        let call = Rest::get(path).accepting(403).accepting(404).accepting(451);
        let answer = self.rest(token, &call).await?;
        Ok(match answer.status() {
            200 => Ok(answer.json()?),
            403 | 451 if answer.is_githubs_own() => Err(NoMember::Hidden),
            404 if answer.is_githubs_own() => Err(NoMember::Absent),
            status => {
                let message = format!("Something on the way to GitHub answered {status}.");
                return Err(Error::new(Code::GitHubUnavailable, message));
            }
        })
    }
}
