//! Whose token a call has, and what that may do.

use std::collections::{BTreeMap, BTreeSet};

use super::call::{Call, Refusal, not_found, refuse};
use super::world::{Narrowing, Scope, now, now_ms};
use super::{Account, Installation, Kind, Repository, World};

/// Whose token a call has.
#[derive(Clone, Copy)]
pub(super) enum Actor<'a> {
    User(i64, Option<&'a Scope>),
    Installation(&'a Installation, &'a Narrowing),
}

impl World {
    pub(super) fn note_new_token(&mut self, token: &str) {
        self.new_tokens.retain(|_, at| *at > now_ms() - 60_000);
        self.new_tokens.insert(token.into(), now_ms());
    }

    /// Whether the call's token has yet to reach all of GitHub's servers.
    pub(super) fn is_too_new(&self, call: &Call) -> bool {
        let token = call.token();
        let of_pair = || self.grants.iter().find(|grant| grant.access_token == token);
        let issued_at = self.new_tokens.get(&token).or_else(|| Some(&of_pair()?.issued_at_ms));
        issued_at.is_some_and(|at| at + self.token_lag > now_ms())
    }

    /// A person's own token is `ghp_` and their login.
    pub(super) fn person_of(&self, call: &Call) -> Option<i64> {
        let account = self.account_named(call.token().strip_prefix("ghp_")?)?;
        (account.kind == Kind::User).then_some(account.id)
    }

    /// With the token's limits, if it is a narrowed one.
    pub(super) fn user_of(&self, call: &Call) -> Result<(i64, Option<&Scope>), Refusal> {
        let token = call.token();
        let scope = self.scoped.get(&token).filter(|scope| scope.expires_at > now());
        let grant = self.grants.iter().find(|grant| grant.access_token == token);
        let grant = grant.filter(|grant| grant.expires_at.is_none_or(|at| at > now()));
        let user = grant.map(|grant| grant.user).or(scope.map(|scope| scope.user));
        let user = user.filter(|_| !self.is_too_new(call));
        user.map(|user| (user, scope)).ok_or_else(|| refuse(401, "Bad credentials"))
    }

    pub(super) fn installation_of(&self, call: &Call) -> Result<&Installation, Refusal> {
        let token = self.installation_tokens.get(&call.token());
        let live = token.filter(|(_, expires_at)| *expires_at > now() && !self.is_too_new(call));
        match live.and_then(|(id, _)| self.installations.get(id)) {
            Some(found) if found.suspended => {
                Err(refuse(403, "This installation has been suspended"))
            }
            found => found.ok_or_else(|| refuse(401, "Bad credentials")),
        }
    }

    pub(super) fn narrowing_of(&self, call: &Call) -> &Narrowing {
        static NONE: Narrowing =
            Narrowing { repository_ids: BTreeSet::new(), permissions: BTreeMap::new() };
        self.narrowings.get(&call.token()).unwrap_or(&NONE)
    }

    /// A user's token, or else an installation's.
    pub(super) fn actor_of(&self, call: &Call) -> Result<Actor<'_>, Refusal> {
        let as_installation = |found| Actor::Installation(found, self.narrowing_of(call));
        self.user_of(call)
            .map(|(user, scope)| Actor::User(user, scope))
            .or_else(|_| self.installation_of(call).map(as_installation))
    }

    /// A private repository needs the installation, and with a user's token that user's access too.
    pub(super) fn can_see(&self, actor: Actor<'_>, repository: &Repository) -> bool {
        let installation = self.installation_for(actor, repository.owner);
        let is_reader = match actor {
            Actor::User(user, scope) => {
                self.can_read(user, repository)
                    && scope.is_none_or(|scope| scope.narrowing.reaches(repository))
            }
            Actor::Installation(_, narrowing) => narrowing.reaches(repository),
        };
        !repository.private || is_reader && installation.is_some_and(|i| i.covers(repository))
    }

    /// Refuses unless the actor has one of these permissions on the repository.
    pub(super) fn require(
        &self,
        actor: Actor<'_>,
        repository: &Repository,
        names: &[&str],
        to_write: bool,
    ) -> Result<(), Refusal> {
        if !self.can_see(actor, repository) {
            return Err(not_found());
        }
        let installation =
            self.installation_for(actor, repository.owner).filter(|found| found.covers(repository));
        let permissions = installation.and_then(|installation| match actor {
            Actor::User(_, None) => self.permissions_of(installation),
            Actor::User(_, Some(Scope { narrowing, .. })) | Actor::Installation(_, narrowing) => {
                Some(&narrowing.permissions).filter(|_| narrowing.reaches(repository))
            }
        });
        let mut levels = names.iter().filter_map(|name| permissions?.get(*name));
        match levels.any(|level| !to_write || level != "read") || !(to_write || repository.private)
        {
            true => Ok(()),
            false => Err(refuse(403, "Resource not accessible by integration")),
        }
    }

    /// The installation through which the actor sees what an account keeps private.
    pub(super) fn installation_for(&self, actor: Actor<'_>, account: i64) -> Option<&Installation> {
        self.installation_on(account).filter(|found| {
            !found.suspended
                && match actor {
                    Actor::User(user, scope) => {
                        self.belongs(user, account)
                            && scope.is_none_or(|scope| scope.target == account)
                    }
                    Actor::Installation(own, _) => own.id == found.id,
                }
        })
    }

    /// The message with which an account's policy refuses the actor.
    pub(super) fn policy(&self, actor: Actor<'_>, account: i64) -> Option<&'static str> {
        match &self.accounts[&account] {
            Account { ip_allow_list: true, .. } => Some(
                "Although you appear to have the correct authorization credentials, the \
                 organization has an IP allow list enabled, and your IP address is not permitted \
                 to access this resource.",
            ),
            Account { saml: true, .. } if matches!(actor, Actor::User(..)) => {
                Some("Resource protected by organization SAML enforcement.")
            }
            _ => None,
        }
    }

    pub(super) fn enforce_policy(&self, actor: Actor<'_>, account: i64) -> Result<(), Refusal> {
        self.policy(actor, account).map_or(Ok(()), |message| Err(refuse(403, message)))
    }
}
