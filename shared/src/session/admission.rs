//! Asking GitHub whether the gate admits someone.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};

use super::Gate;
use crate::crypto::Token;
use crate::github::{GitHub, Team};
use crate::model::{Ground, User};
use crate::{Code, Error, Result};

/// GitHub allows 100 calls at once.
const ORGANIZATIONS_AT_ONCE: usize = 40;

impl Gate {
    /// Every ground on which the user may sign in, or `None` if no list is set.
    pub(super) async fn admit(
        &self,
        github: &GitHub,
        token: &Token,
        user: &User,
    ) -> Result<Option<Vec<Ground>>> {
        let name = user.login.to_ascii_lowercase();
        let own = vec![Ground {
            user: Some(user.id),
            organization: None,
            name,
            team: None,
            team_id: None,
        }];
        if self.covers(Some(&own)) {
            return Ok(self.is_on.then_some(own));
        }
        let names: BTreeSet<_> = self.groups.iter().map(|entry| entry.name.as_str()).collect();
        let checks: Vec<_> =
            names.into_iter().map(|name| self.check(github, token, user, name)).collect();
        let outcomes = stream::iter(checks).buffer_unordered(ORGANIZATIONS_AT_ONCE).concat().await;

        let (mut grounds, mut errors) = (Vec::new(), Vec::new());
        for outcome in outcomes {
            match outcome {
                Ok(ground) => grounds.push(ground),
                Err(error) => errors.push(error),
            }
        }
        // An outage comes before a policy, since trying again may be all that it takes.
        match errors.into_iter().min_by_key(Error::is_policy) {
            _ if !grounds.is_empty() => Ok(Some(grounds)),
            Some(error) if error.code() == Code::Reauthenticate => {
                Err(Code::GitHubUnavailable.into())
            }
            error => Err(error.unwrap_or_else(|| Code::NotAllowed.into())),
        }
    }

    /// The entries of one organization. A team's answer lacks the organization's id, so it is
    /// asked for only once that is known.
    async fn check(
        &self,
        github: &GitHub,
        token: &Token,
        user: &User,
        name: &str,
    ) -> Vec<Result<Ground>> {
        let id = match github.membership(token, name).await {
            Ok(Some(membership)) => membership.organization_id,
            other => return other.err().map(Err).into_iter().collect(),
        };
        let entries = self.groups.iter().filter(|entry| entry.name == name);
        let entries = entries.filter(|entry| entry.id.is_none_or(|pinned| pinned == id));
        let checks = entries.map(|entry| async move {
            let team = entry.team.as_deref().map(|slug| match entry.team_id {
                Some(team) => Team::Pinned { organization: id, id: team },
                None => Team::Named { organization: name, slug },
            });
            let is_in = match team {
                Some(team) => github.is_in_team(token, team, &user.login).await?,
                None => true,
            };
            let (name, team, team_id) = (name.into(), entry.team.clone(), entry.team_id);
            Ok(is_in.then_some(Ground { user: None, organization: Some(id), name, team, team_id }))
        });
        join_all(checks).await.into_iter().filter_map(Result::transpose).collect()
    }
}
