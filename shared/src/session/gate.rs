//! Who may sign in: the three lists, and whether they still cover a session.

use std::collections::BTreeSet;
use std::fmt;

use crate::config::{All, Load, Problems, Setting, Settings};
use crate::model::{Admission, Delivery};

const USERS: Setting = Setting::new(
    "SIGN_IN_USERS",
    "who [may sign in](access.md), with commas: `login`, `login:ID`, or `*` for anyone",
);
const ORGANIZATIONS: Setting =
    Setting::new("SIGN_IN_ORGS", "whose members may sign in, with commas: `org` or `org:ID`");
const TEAMS: Setting = Setting::new(
    "SIGN_IN_TEAMS",
    "whose members may sign in, with commas: `org/team-slug` or `org:ID/team-slug:ID`",
);

/// A user, an organization, or one of its teams.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// The login, in lower case.
    pub name: String,
    /// The id that it is pinned to.
    pub id: Option<i64>,
    /// The team's slug, in lower case.
    pub team: Option<String>,
    /// The id that the team is pinned to.
    pub team_id: Option<i64>,
}

/// `SIGN_IN_USERS`, `SIGN_IN_ORGS` and `SIGN_IN_TEAMS`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Gate {
    /// Whether any list is set.
    pub is_on: bool,
    /// Whether no list is set, or one has `*`.
    pub admits_anyone: bool,
    /// Without `*`.
    pub users: Vec<Entry>,
    /// Organizations and teams.
    pub groups: Vec<Entry>,
}

impl Load for Gate {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let user = |text: &str| match text {
            "*" => Some(None),
            _ => Entry::parse(text, false).map(Some),
        };
        let (users, organizations, teams) = (
            settings.optional(USERS, |list| {
                parse(list, user)
                    .ok_or("must be logins, each perhaps with :ID, or *, with commas between")
            }),
            settings.optional(ORGANIZATIONS, |list| {
                parse(list, |text| Entry::parse(text, false))
                    .ok_or("must be organizations, such as acme or acme:7, with commas between")
            }),
            settings.optional(TEAMS, |list| {
                parse(list, |text| Entry::parse(text, true)).ok_or(
                    "must be teams, such as acme/leads or acme:7/leads:9, with commas between",
                )
            }),
        )
            .all()?;
        let is_on = users.is_some() || organizations.is_some() || teams.is_some();
        Ok(Self {
            is_on,
            admits_anyone: !is_on || users.iter().flatten().any(Option::is_none),
            users: users.into_iter().flatten().flatten().collect(),
            groups: organizations.into_iter().chain(teams).flatten().collect(),
        })
    }
}

fn parse<T>(list: &str, entry: impl Fn(&str) -> Option<T>) -> Option<Vec<T>> {
    let entries = list.split(',').map(str::trim).filter(|text| !text.is_empty()).map(entry);
    entries.collect::<Option<Vec<_>>>().filter(|entries| !entries.is_empty())
}

impl Gate {
    /// The same text for the same entries, in any order and letter case.
    pub(crate) fn lists(&self) -> String {
        let Gate { is_on, admits_anyone, users, groups } = self;
        let sorted = |entries: &[Entry]| {
            Vec::from_iter(entries.iter().map(Entry::to_string).collect::<BTreeSet<_>>()).join(",")
        };
        format!("{is_on} {admits_anyone} {} {}", sorted(users), sorted(groups))
    }

    /// A session from before the lists were set has no admissions.
    pub(crate) fn covers(&self, admissions: Option<&[Admission]>) -> bool {
        let is_listed = |admission: &Admission| {
            let entries = if admission.user.is_some() { &self.users } else { &self.groups };
            entries.iter().any(|entry| entry.covers(admission))
        };
        self.admits_anyone || admissions.into_iter().flatten().any(is_listed)
    }

    /// Lets a delivery end grants if it shuts the only way in. With another, GitHub must be asked.
    pub(crate) fn weigh(&self, delivery: &mut Delivery<'_>) {
        let Some(withdrawal) = &mut delivery.withdrawal else { return };
        let Some(logins) = &withdrawal.logins else { return };
        let is_shut = |entry: &Entry| entry.names(withdrawal.organization_id, &logins.organization);
        let may_admit = |entry: &Entry| {
            let user = withdrawal.user_id.zip(logins.user.as_ref());
            user.is_none_or(|(id, login)| entry.names(id, login))
        };
        withdrawal.ends_grants = !self.admits_anyone
            && !self.groups.is_empty()
            && self.groups.iter().all(is_shut)
            && !self.users.iter().any(may_admit);
    }
}

impl Entry {
    fn parse(text: &str, is_team: bool) -> Option<Self> {
        let text = text.to_ascii_lowercase();
        let (account, team) = text.split_once('/').map_or((&*text, None), |(a, t)| (a, Some(t)));
        let (name, id) = name_and_id(account)?;
        let (team, team_id) = match team {
            Some(team) => name_and_id(team).map(|(slug, id)| (Some(slug), id))?,
            None => (None, None),
        };
        let is_valid = team.is_some() == is_team && (team_id.is_none() || id.is_some());
        is_valid.then_some(Self { name, id, team, team_id })
    }

    fn names(&self, id: i64, login: &str) -> bool {
        self.id.map_or(self.name.eq_ignore_ascii_case(login), |pinned| pinned == id)
    }

    pub(super) fn covers(&self, admission: &Admission) -> bool {
        let account = admission.user.or(admission.organization);
        let is_same_account = account.is_some_and(|id| self.names(id, &admission.name));
        let is_same_team = match self.team_id {
            Some(id) => admission.team_id == Some(id),
            None => admission.team == self.team,
        };
        is_same_account && is_same_team
    }

    /// The same entry, pinned to an id.
    pub fn pinned_to(&self, id: i64) -> Self {
        Self { id: Some(id), ..self.clone() }
    }

    /// The same entry, with its team pinned to an id.
    pub fn with_team_pinned_to(self, id: i64) -> Self {
        Self { team_id: Some(id), ..self }
    }
}

/// `name` or `name:7`.
fn name_and_id(text: &str) -> Option<(String, Option<i64>)> {
    let (name, id) = match text.split_once(':') {
        Some((_, digits)) if digits.starts_with('+') => return None,
        Some((name, digits)) => (name, Some(digits.parse().ok().filter(|id| *id > 0)?)),
        None => (text, None),
    };
    let is_name = (1..=100).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    is_name.then(|| (name.into(), id))
}

/// As it is written in its list.
impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.id.iter().try_for_each(|id| write!(f, ":{id}"))?;
        self.team.iter().try_for_each(|team| write!(f, "/{team}"))?;
        self.team_id.iter().try_for_each(|id| write!(f, ":{id}"))
    }
}
