//! All that the stand-in knows.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use time::OffsetDateTime;

use super::call::{Refusal, not_found};
use super::control::Outage;
use super::{Attempt, Event, Issue, Limits, Project, Registration, Team, Webhooks};

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct World {
    pub app: Option<Registration>,
    pub accounts: BTreeMap<i64, Account>,
    pub repositories: BTreeMap<i64, Repository>,
    pub installations: BTreeMap<i64, Installation>,
    /// For each account, the members who have asked its owners to install the app.
    pub(super) install_requests: BTreeMap<i64, BTreeSet<i64>>,
    /// Oldest first.
    pub grants: Vec<Grant>,
    /// Users' narrowed tokens, which outlive the pairs that they came from.
    pub scoped: BTreeMap<String, Scope>,
    /// Oldest first.
    pub attempts: Vec<Attempt>,
    pub outbox: Vec<Event>,
    /// Oldest first.
    pub issues: Vec<Issue>,
    /// By repository.
    pub projects: BTreeMap<i64, Project>,
    pub webhooks: Webhooks,
    /// For how many milliseconds a new token of any kind is refused.
    pub token_lag: i64,
    /// When each installation token and narrowed token of the last minute was made.
    #[serde(skip)]
    pub(super) new_tokens: BTreeMap<String, i64>,
    /// Where it is served.
    #[serde(skip)]
    pub(super) origin: String,
    /// The origin in its links, if it does not know the one by which it is reached.
    pub own_origin: Option<String>,
    /// A GraphQL query that may reach more nodes than this times out.
    pub node_capacity: Option<u64>,
    /// How many milliseconds each call takes, unless it has a person's own token.
    pub latency: u64,
    #[serde(skip)]
    pub(super) outages: Vec<Outage>,
    /// How many seconds its clock is ahead, for JWTs and installation tokens.
    pub clock_ahead: i64,
    /// It ignores `status=failure`.
    pub is_old_server: bool,
    /// With which Actions signs its tokens. Without one, it makes a new one.
    pub issuer_key: Option<String>,
    /// With which a job asks for such a token.
    pub(super) job_token: Option<String>,
    #[serde(skip)]
    pub limits: Limits,
    /// What repositories were called, as `owner/name`.
    pub(super) former_names: BTreeMap<String, i64>,
    pub(super) codes: BTreeMap<String, Code>,
    pub(super) token_requests: Vec<i64>,
    /// Each one's installation and expiry.
    pub(super) installation_tokens: BTreeMap<String, (i64, i64)>,
    /// What each of those is limited to.
    pub(super) narrowings: BTreeMap<String, Narrowing>,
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
#[serde(default)]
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
    /// They have not accepted yet.
    pub invited: BTreeSet<i64>,
    /// They have a membership, and are no members.
    pub billing_managers: BTreeSet<i64>,
    pub teams: Vec<Team>,
    /// Its data is closed to user tokens, as under SAML enforcement.
    pub saml: bool,
    /// Its data is closed to every token, as by an IP allow list that lacks our address.
    pub ip_allow_list: bool,
    /// An enterprise manages this user.
    pub is_managed: bool,
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Repository {
    pub id: i64,
    pub owner: i64,
    pub name: String,
    pub description: Option<String>,
    pub private: bool,
    /// Nothing in it can be changed.
    #[serde(default)]
    pub archived: bool,
    /// Only the account's owners may read it.
    pub restricted: bool,
    /// For the members who have other than `push`: `pull`, `triage`, `maintain` or `admin`.
    #[serde(default)]
    pub roles: BTreeMap<i64, String>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Installation {
    pub id: i64,
    pub account: i64,
    /// `None` for all repositories.
    pub selected: Option<BTreeSet<i64>>,
    pub suspended: bool,
    pub updated_at: i64,
    /// The permissions that its owner has accepted, if they are not the app's current ones.
    #[serde(default)]
    pub accepted: Option<BTreeMap<String, String>>,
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

/// What a user's narrowed token is limited to.
#[derive(Deserialize, Serialize)]
pub struct Scope {
    pub user: i64,
    /// An account.
    pub target: i64,
    pub(super) narrowing: Narrowing,
    pub expires_at: i64,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Code {
    pub user: i64,
    pub challenge: Option<String>,
    pub redirect_uri: String,
    pub expires_at: i64,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub(super) struct Narrowing {
    /// Empty for all of the installation's.
    pub repository_ids: BTreeSet<i64>,
    /// Empty for all of the app's.
    pub permissions: BTreeMap<String, String>,
}

impl Narrowing {
    pub fn reaches(&self, repository: &Repository) -> bool {
        self.repository_ids.is_empty() || self.repository_ids.contains(&repository.id)
    }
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

    /// The id of the account that a form names, by its id or its login.
    pub(super) fn account_by(&self, name: &str) -> Option<i64> {
        let by_id = name.parse().ok().and_then(|id| self.accounts.get(&id));
        by_id.or_else(|| self.account_named(name)).map(|account| account.id)
    }

    pub(super) fn repository_named(&self, owner: &str, name: &str) -> Option<&Repository> {
        let owner = self.account_named(owner)?.id;
        self.repositories
            .values()
            .find(|found| found.owner == owner && found.name.eq_ignore_ascii_case(name))
    }

    pub fn installation_on(&self, account: i64) -> Option<&Installation> {
        self.installations.values().find(|installation| installation.account == account)
    }

    /// The repositories that an installation covers.
    pub fn covered(&self, installation: &Installation) -> Vec<&Repository> {
        self.repositories.values().filter(|repository| installation.covers(repository)).collect()
    }

    pub(super) fn permissions_of<'a>(
        &'a self,
        installation: &'a Installation,
    ) -> Option<&'a BTreeMap<String, String>> {
        installation.accepted.as_ref().or(self.app.as_ref().map(|app| &app.permissions))
    }

    /// The user who acts for an account.
    pub(super) fn owner_of(&self, account: i64) -> i64 {
        self.accounts[&account].owners.first().copied().unwrap_or(account)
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

    /// Whether the app is open to this account, or with `is_member` to this user.
    pub(super) fn app_admits(&self, account: i64, is_member: bool) -> bool {
        let app = self.app.as_ref().filter(|app| app.is_private);
        app.is_none_or(|app| app.owner == account || is_member && self.belongs(account, app.owner))
    }
}

impl Installation {
    pub(super) fn covers(&self, repository: &Repository) -> bool {
        repository.owner == self.account
            && self.selected.as_ref().is_none_or(|ids| ids.contains(&repository.id))
    }
}
