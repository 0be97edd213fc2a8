//! What a user is in an organization, a team and a repository, by their own token.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{GitHub, Rest};
use crate::Result;
use crate::crypto::Token;

/// An active membership. An invitation is none, and a billing manager has none.
pub(crate) struct Membership {
    pub organization_id: i64,
    pub is_owner: bool,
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

#[derive(Deserialize)]
struct Identified {
    id: i64,
}

impl GitHub {
    pub(crate) async fn membership(&self, token: &Token, name: &str) -> Result<Option<Membership>> {
        #[derive(Deserialize)]
        struct Answer {
            state: String,
            role: String,
            organization: Identified,
        }
        let answer = self.find::<Answer>(token, format!("/user/memberships/orgs/{name}")).await?;
        let counts = |answer: &Answer| {
            answer.state == "active" && matches!(&*answer.role, "admin" | "member")
        };
        Ok(answer.filter(counts).map(|answer| Membership {
            organization_id: answer.organization.id,
            is_owner: answer.role == "admin",
        }))
    }

    /// A member of a child team is one too.
    pub(crate) async fn is_in_team(
        &self,
        token: &Token,
        team: Team<'_>,
        login: &str,
    ) -> Result<bool> {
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
        Ok(self.find::<Answer>(token, path).await?.is_some_and(|answer| answer.state == "active"))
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
        Ok(answer.map(|Answer { id, permissions }| {
            let highest = ranks.into_iter().find(|(name, _)| permissions[name] == true);
            RepositoryRole { id, role: highest.map_or(Role::Read, |(_, role)| role) }
        }))
    }

    /// GitHub answers 403 where the app is not installed, and 451 for what it has taken down.
    async fn find<T: DeserializeOwned>(&self, token: &Token, path: String) -> Result<Option<T>> {
        let call = Rest::get(path).accepting(403).accepting(404).accepting(451);
        let answer = self.rest(token, &call).await?;
        (answer.status() == 200).then(|| answer.json()).transpose()
    }
}
