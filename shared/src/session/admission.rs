//! Asking GitHub whether the gate admits someone.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};

use super::verdict::Outcome;
use super::{Entry, Gate};
use crate::Result;
use crate::crypto::Token;
use crate::github::{GitHub, NoMember, Team};
use crate::model::{Admission, User};

/// GitHub allows 100 calls at once.
const ORGANIZATIONS_AT_ONCE: usize = 40;

impl Gate {
    /// Every entry by which the user may sign in, or `None` if no list is set.
    pub(crate) async fn admit(
        &self,
        github: &GitHub,
        token: &Token,
        user: &User,
    ) -> Result<Option<Vec<Admission>>> {
        self.ask(github, token, user, |outcomes| self.verdict(user, outcomes)).await
    }

    /// The same for a grant's user, whom `earlier` admitted. An empty list ends their grants.
    pub(crate) async fn admit_again(
        &self,
        github: &GitHub,
        token: &Token,
        user: &User,
        earlier: &[Admission],
    ) -> Result<Option<Vec<Admission>>> {
        self.ask(github, token, user, |outcomes| self.verdict_on_grant(user, earlier, outcomes))
            .await
    }

    async fn ask(
        &self,
        github: &GitHub,
        token: &Token,
        user: &User,
        judge: impl FnOnce(&[(&Entry, Outcome)]) -> Result<Vec<Admission>>,
    ) -> Result<Option<Vec<Admission>>> {
        let name = user.login.to_ascii_lowercase();
        let own = vec![Admission {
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
        judge(&outcomes).map(Some)
    }

    /// The entries of one organization. A team's answer lacks the organization's id, so it is
    /// asked for only once that is known.
    async fn check(
        &self,
        github: &GitHub,
        token: &Token,
        user: &User,
        name: &str,
    ) -> Vec<(&Entry, Outcome)> {
        let membership = github.membership(token, name).await;
        let organization = membership.map(|found| found.map(|found| found.organization_id));
        let check = async |entry: &Entry| {
            let id = match organization.clone()? {
                Ok(id) if entry.id.is_none_or(|pinned| pinned == id) => id,
                other => return Ok(Err(other.err().unwrap_or(NoMember::OtherId))),
            };
            let team = entry.team.as_deref().map(|slug| match entry.team_id {
                Some(team) => Team::Pinned { organization: id, id: team },
                None => Team::Named { organization: name, slug },
            });
            let is_in = match team {
                Some(team) => github.is_in_team(token, team, &user.login).await?,
                None => Ok(()),
            };
            let (name, team, team_id) = (name.into(), entry.team.clone(), entry.team_id);
            Ok(is_in.map(|()| Admission {
                user: None,
                organization: Some(id),
                name,
                team,
                team_id,
            }))
        };
        let entries: Vec<_> = self.groups.iter().filter(|entry| entry.name == name).collect();
        let outcomes = join_all(entries.iter().copied().map(check).collect::<Vec<_>>()).await;
        entries.into_iter().zip(outcomes).collect()
    }
}
