//! All that can be sealed. Each claim begins with its kind and names its user, so that no seal
//! stands in for another.

use std::collections::BTreeSet;

use policy::Ceiling;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use time::OffsetDateTime;

use crate::crypto::Sealed;
use crate::db::storable_json;
use crate::model::{Admission, User};

/// Seconds by which two times may disagree: two clocks, or two sign-ins that overlap.
pub(crate) const SLACK: i64 = 600;

/// By the function's clock, since the database's is not to be trusted.
pub(crate) fn now() -> i64 {
    OffsetDateTime::now_utc().unix_timestamp()
}

pub(crate) struct Statement {
    pub(super) claim: String,
    pub terms: Terms,
}

/// Times are Unix seconds.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct Terms {
    pub at: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<i64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    admitted_by: Vec<Admission>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    installations: BTreeSet<i64>,
}

impl Terms {
    pub(super) fn cover(&self, stored: &Self) -> bool {
        stored.admitted_by.iter().all(|admission| self.admitted_by.contains(admission))
            && stored.installations.is_subset(&self.installations)
    }

    /// What is sealed for all of a user's rows counts in one only if it is no older than that row.
    pub fn since(self, row: &Self) -> Option<Self> {
        (self.at >= row.at - SLACK).then_some(self)
    }
}

impl Statement {
    fn new(claim: Value) -> Self {
        let mut claim = storable_json(claim);
        claim.sort_all_objects();
        Self { claim: claim.to_string(), terms: Terms { at: now(), ..Terms::default() } }
    }

    fn admitting(mut self, admitted_by: Option<&[Admission]>, until: Option<i64>) -> Self {
        (self.terms.admitted_by, self.terms.until) =
            (admitted_by.unwrap_or_default().into(), until);
        self
    }

    pub fn session(hash: &str, user: i64, admitted_by: Option<&[Admission]>, until: i64) -> Self {
        Self::new(json!(["session", user, hash])).admitting(admitted_by, Some(until))
    }

    pub fn handoff(
        code_hash: &str,
        challenge: &str,
        user: i64,
        admitted_by: Option<&[Admission]>,
    ) -> Self {
        Self::new(json!(["handoff", user, code_hash, challenge])).admitting(admitted_by, None)
    }

    pub fn profile(User { id, login, name, avatar_url, email }: &User) -> Self {
        Self::new(json!(["profile", id, login, name, avatar_url, email]))
    }

    pub fn installations(user: i64, ids: impl IntoIterator<Item = i64>) -> Self {
        let mut statement = Self::new(json!(["installations", user]));
        statement.terms.installations.extend(ids);
        statement
    }

    /// A session's. Those of grants have their user as associated data.
    pub fn tokens(user: i64, access: &Sealed, refresh: Option<&Sealed>) -> Self {
        Self::new(json!(["tokens", user, access, refresh]))
    }

    pub fn grantor(user: i64, admitted_by: Option<&[Admission]>) -> Self {
        Self::new(json!(["grantor", user])).admitting(admitted_by, None)
    }

    pub fn grant(user: i64, service: &str, ceiling: &Ceiling, description: &str) -> Self {
        Self::new(json!(["grant", user, service, ceiling, description]))
    }
}
