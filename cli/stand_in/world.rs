//! All that the stand-in knows.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use time::OffsetDateTime;

use super::call::{Call, Refusal, not_found, refuse};
use super::{Attempt, Event, Registration, Webhooks};

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct World {
    pub app: Option<Registration>,
    pub accounts: BTreeMap<i64, Account>,
    pub repositories: BTreeMap<i64, Repository>,
    pub installations: BTreeMap<i64, Installation>,
    /// Oldest first.
    pub grants: Vec<Grant>,
    /// Oldest first.
    pub attempts: Vec<Attempt>,
    pub outbox: Vec<Event>,
    pub webhooks: Webhooks,
    /// For how many milliseconds a new user token is refused.
    pub token_lag: i64,
    pub(super) codes: BTreeMap<String, Code>,
    pub(super) token_requests: Vec<i64>,
    /// Each one's installation and expiry.
    pub(super) installation_tokens: BTreeMap<String, (i64, i64)>,
    pub(super) manifest_codes: BTreeMap<String, i64>,
    pub(super) last_id: i64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub enum Kind {
    #[default]
    User,
    Organization,
    Enterprise,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Account {
    pub id: i64,
    pub kind: Kind,
    pub login: String,
    pub name: Option<String>,
    pub email: Option<String>,
    pub email_is_unverified: bool,
    pub owners: BTreeSet<i64>,
    /// Owners too.
    pub members: BTreeSet<i64>,
    /// Its data is closed to user tokens, as under SAML enforcement.
    pub saml: bool,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Repository {
    pub id: i64,
    pub owner: i64,
    pub name: String,
    pub description: Option<String>,
    pub private: bool,
    /// Only the account's owners may read it.
    pub restricted: bool,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Installation {
    pub id: i64,
    pub account: i64,
    /// `None` for all repositories.
    pub selected: Option<BTreeSet<i64>>,
    pub suspended: bool,
    pub updated_at: i64,
}

/// A user's token pair.
#[derive(Clone, Deserialize, Serialize)]
pub struct Grant {
    pub user: i64,
    pub access_token: String,
    pub refresh_token: Option<String>,
    pub issued_at_ms: i64,
    pub expires_at: Option<i64>,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Code {
    pub user: i64,
    pub challenge: Option<String>,
    pub redirect_uri: String,
    pub expires_at: i64,
}

pub(super) fn now() -> i64 {
    OffsetDateTime::now_utc().unix_timestamp()
}

pub(super) fn now_ms() -> i64 {
    (OffsetDateTime::now_utc().unix_timestamp_nanos() / 1_000_000) as i64
}

pub(super) fn random_text(prefix: &str) -> String {
    format!("{prefix}{}", hex::encode(shared::crypto::random::<18>()))
}

impl World {
    pub fn new_id(&mut self) -> i64 {
        self.last_id += 1;
        self.last_id
    }

    pub(super) fn app(&self) -> Result<&Registration, Refusal> {
        self.app.as_ref().ok_or_else(not_found)
    }

    pub(super) fn account_named(&self, login: &str) -> Option<&Account> {
        self.accounts.values().find(|account| account.login.eq_ignore_ascii_case(login))
    }

    pub fn installation_on(&self, account: i64) -> Option<&Installation> {
        self.installations.values().find(|installation| installation.account == account)
    }

    /// The repositories that an installation covers.
    pub fn covered(&self, installation: &Installation) -> Vec<&Repository> {
        self.repositories.values().filter(|repository| installation.covers(repository)).collect()
    }

    pub(super) fn belongs(&self, user: i64, account: i64) -> bool {
        user == account || self.accounts[&account].members.contains(&user)
    }

    pub(super) fn owns(&self, user: i64, account: i64) -> bool {
        user == account || self.accounts[&account].owners.contains(&user)
    }

    pub(super) fn can_read(&self, user: i64, repository: &Repository) -> bool {
        self.owns(user, repository.owner)
            || self.belongs(user, repository.owner) && !repository.restricted
    }

    pub(super) fn user_of(&self, call: &Call) -> Result<i64, Refusal> {
        let grant = self.grants.iter().find(|grant| Some(&*grant.access_token) == call.bearer());
        let grant = grant.filter(|grant| {
            grant.expires_at.is_none_or(|at| at > now())
                && grant.issued_at_ms + self.token_lag <= now_ms()
        });
        grant.map(|grant| grant.user).ok_or_else(|| refuse(401, "Bad credentials"))
    }

    pub(super) fn installation_of(&self, call: &Call) -> Result<&Installation, Refusal> {
        let token = call.bearer().and_then(|token| self.installation_tokens.get(token));
        let live = token.filter(|(_, expires_at)| *expires_at > now());
        match live.and_then(|(id, _)| self.installations.get(id)) {
            Some(found) if found.suspended => {
                Err(refuse(403, "This installation has been suspended"))
            }
            found => found.ok_or_else(|| refuse(401, "Bad credentials")),
        }
    }
}

impl Installation {
    pub(super) fn covers(&self, repository: &Repository) -> bool {
        repository.owner == self.account
            && self.selected.as_ref().is_none_or(|ids| ids.contains(&repository.id))
    }
}
