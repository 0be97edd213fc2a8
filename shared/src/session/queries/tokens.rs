//! Reading and refreshing a session's tokens.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::crypto::Sealed;
use crate::db::{Database, Terms, column};
use crate::model::{Admission, User};

#[derive(Clone, Serialize)]
pub(crate) struct SealedPair {
    pub access: Sealed,
    pub refresh: Option<Sealed>,
    /// Seconds from now, and negative once it is past.
    pub expires_in: Option<f64>,
}

/// The driver asks for `Debug`, and would log it.
impl fmt::Debug for SealedPair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealedPair")
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Lease {
    Free,
    Held,
    /// Its holder never came back.
    Abandoned,
}

#[derive(Deserialize)]
#[serde(from = "Columns")]
pub(crate) struct TokenRow {
    pub user_id: i64,
    pub admitted_by: Option<Vec<Admission>>,
    pub pair: SealedPair,
    pub refreshed_ago: Option<Duration>,
    pub lease: Lease,
    /// Set when the user is over the limit.
    pub retry_after: Option<Duration>,
}

#[derive(Deserialize)]
struct Columns {
    user_id: i64,
    admitted_by: Option<Vec<Admission>>,
    access: [Option<String>; 3],
    refresh: [Option<String>; 3],
    expires_in: Option<f64>,
    refreshed_ago: Option<f64>,
    lease_left: Option<f64>,
    retry_after: Option<f64>,
}

impl From<Columns> for TokenRow {
    fn from(columns: Columns) -> Self {
        let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default();
        // A part that is missing fails the tag check later, as any other damage does.
        let sealed = |parts: [Option<String>; 3]| {
            let [encrypted, iv, tag] = parts.map(Option::unwrap_or_default);
            Sealed { encrypted, iv, tag }
        };
        Self {
            user_id: columns.user_id,
            admitted_by: columns.admitted_by,
            pair: SealedPair {
                access: sealed(columns.access),
                refresh: columns.refresh[0].is_some().then(|| sealed(columns.refresh)),
                expires_in: columns.expires_in,
            },
            refreshed_ago: columns.refreshed_ago.map(duration),
            lease: match columns.lease_left.map(duration) {
                None => Lease::Free,
                Some(Duration::ZERO) => Lease::Abandoned,
                Some(_) => Lease::Held,
            },
            retry_after: columns.retry_after.map(duration),
        }
    }
}

impl Database {
    /// With `limit`, the same round trip counts a request against it.
    pub(crate) async fn read_tokens(
        &self,
        session: &str,
        limit: Option<i32>,
    ) -> Result<Option<TokenRow>> {
        let sql = "select hubgate.read_tokens($1, $2)";
        self.call_json(sql, &[(&session, Type::TEXT), (&limit, Type::INT4)]).await
    }

    pub(crate) async fn read_tokens_and_user(
        &self,
        session: &str,
    ) -> Result<Option<(TokenRow, User)>> {
        let sql = "select json_build_array(hubgate.read_tokens($1, null), hubgate.read_session($1) -> 'user')";
        let found: Option<(Option<_>, _)> = self.call_json(sql, &[(&session, Type::TEXT)]).await?;
        Ok(found.and_then(|(tokens, user)| tokens.zip(user)))
    }

    pub(crate) async fn claim_refresh(
        &self,
        session: &str,
        version: &str,
        lease: &str,
        length: Duration,
    ) -> Result<bool> {
        let row = self
            .call_one_on(
                Terms::IN_TIME,
                "select hubgate.claim_refresh($1, $2, $3, $4) as claimed, hubgate.in_time($5)",
                &[
                    (&session, Type::TEXT),
                    (&version, Type::TEXT),
                    (&lease, Type::TEXT),
                    (&length.as_secs_f64(), Type::FLOAT8),
                ],
            )
            .await?;
        column(&row, "claimed")
    }

    pub(crate) async fn release_refresh(&self, session: &str, lease: &str) -> Result<()> {
        let sql = "select hubgate.release_refresh($1, $2)";
        self.call(sql, &[(&session, Type::TEXT), (&lease, Type::TEXT)]).await.map(drop)
    }

    /// False if the session has ended.
    pub(crate) async fn store_tokens(
        &self,
        session: &str,
        version: &str,
        pair: &SealedPair,
    ) -> Result<bool> {
        let row = self
            .call_one(
                "select hubgate.store_tokens($1, $2, $3) as alive",
                &[(&session, Type::TEXT), (&version, Type::TEXT), (&Json(pair), Type::JSONB)],
            )
            .await?;
        column(&row, "alive")
    }

    /// False if the pair has been replaced, or is being replaced.
    pub(crate) async fn end_dead_session(&self, session: &str, version: &str) -> Result<bool> {
        let sql = "select hubgate.end_dead_session($1, $2) as ended, hubgate.in_time($3)";
        let row = self
            .call_one_on(Terms::IN_TIME, sql, &[(&session, Type::TEXT), (&version, Type::TEXT)])
            .await?;
        column(&row, "ended")
    }
}
