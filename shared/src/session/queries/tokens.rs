//! Reading and refreshing a pair of tokens.

use std::time::Duration;

use serde::Deserialize;
use tokio_postgres::types::{Json, ToSql, Type};

use super::sessions::SessionRow;
use crate::Result;
use crate::crypto::Sealed;
use crate::db::{CallLimits, Database, Parameters, column};
use crate::model::Admission;
use crate::seal::Unchecked;
use crate::session::id::SessionHash;
use crate::session::sealed::{Held, Kind, SealedPair};

/// Whose pair it is.
#[derive(Clone)]
pub(crate) enum Holder {
    Session(SessionHash),
    /// All of this user's grants.
    Grants(i64),
}

impl Holder {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Session(_) => Kind::Session,
            Self::Grants(_) => Kind::Pair,
        }
    }

    /// Of two statements that differ only in whom `$1` names, the one for this holder, and that `$1`.
    fn pick(
        &self,
        for_session: &'static str,
        for_grants: &'static str,
    ) -> (&'static str, (&(dyn ToSql + Sync), Type)) {
        match self {
            Self::Session(SessionHash(hash)) => (for_session, (hash, Type::TEXT)),
            Self::Grants(user) => (for_grants, (user, Type::INT8)),
        }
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
pub(crate) struct SessionTokens {
    pub user_id: i64,
    pub admitted_by: Option<Vec<Admission>>,
    /// Only if it is sealed.
    pub session: Option<SessionRow>,
    #[serde(flatten)]
    pub row: TokenRow,
}

/// It does not say whose it is: its ciphertext or its seal is tried for the user who is meant.
#[derive(Clone, Deserialize)]
#[serde(from = "Columns")]
pub(crate) struct TokenRow {
    pub pair: SealedPair,
    pub version: String,
    pub refreshed_ago: Option<Duration>,
    pub lease: Lease,
    /// Since a lease on this pair last ran out without being released.
    pub abandoned_ago: Option<Duration>,
    /// Set when the user is over the limit.
    pub retry_after: Option<Duration>,
}

#[derive(Deserialize)]
struct Columns {
    seal: Option<String>,
    /// A session's is its access token's IV, unless it was resealed.
    version: Option<String>,
    access: [Option<String>; 3],
    refresh: [Option<String>; 3],
    expires_in: Option<f64>,
    refreshed_ago: Option<f64>,
    lease_left: Option<f64>,
    abandoned_ago: Option<f64>,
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
            version: columns.version.or(columns.access[1].clone()).unwrap_or_default(),
            pair: SealedPair {
                access: sealed(columns.access),
                refresh: columns.refresh[0].is_some().then(|| sealed(columns.refresh)),
                expires_in: columns.expires_in,
                seal: columns.seal,
            },
            refreshed_ago: columns.refreshed_ago.map(duration),
            lease: match columns.lease_left.map(duration) {
                None => Lease::Free,
                Some(Duration::ZERO) => Lease::Abandoned,
                Some(_) => Lease::Held,
            },
            abandoned_ago: columns.abandoned_ago.map(duration),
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
    ) -> Result<Option<Unchecked<SessionTokens>>> {
        let sql = "select hubgate.read_tokens($1, $2)";
        self.call_json(sql, &[(&session, Type::TEXT), (&limit, Type::INT4)]).await
    }

    pub(crate) async fn read_tokens_and_user(
        &self,
        session: &str,
    ) -> Result<Option<(TokenRow, Unchecked<SessionRow>)>> {
        let sql =
            "select json_build_array(hubgate.read_tokens($1, null), hubgate.read_session($1))";
        let found: Option<(Option<_>, _)> = self.call_json(sql, &[(&session, Type::TEXT)]).await?;
        Ok(found.and_then(|(tokens, user)| tokens.zip(user)))
    }

    pub(crate) async fn read_pair(&self, holder: &Holder) -> Result<Option<TokenRow>> {
        let (sql, whose) =
            holder.pick("select hubgate.read_tokens($1, null)", "select hubgate.read_pair($1)");
        self.call_json(sql, &[whose]).await
    }

    pub(crate) async fn claim_refresh(
        &self,
        holder: &Holder,
        version: &str,
        lease: &str,
        length: Duration,
    ) -> Result<bool> {
        let (sql, whose) = holder.pick(
            "select hubgate.claim_refresh($1, $2, $3, $4) as claimed, hubgate.in_time($5)",
            "select hubgate.claim_pair($1, $2, $3, $4) as claimed, hubgate.in_time($5)",
        );
        let parameters: &Parameters<'_> = &[
            whose,
            (&version, Type::TEXT),
            (&lease, Type::TEXT),
            (&length.as_secs_f64(), Type::FLOAT8),
        ];
        column(&self.call_one_on(CallLimits::IN_TIME, sql, parameters).await?, "claimed")
    }

    pub(crate) async fn release_refresh(&self, holder: &Holder, lease: &str) -> Result<()> {
        let (sql, whose) = holder
            .pick("select hubgate.release_refresh($1, $2)", "select hubgate.release_pair($1, $2)");
        self.call(sql, &[whose, (&lease, Type::TEXT)]).await.map(drop)
    }

    /// False if the holder has ended.
    pub(crate) async fn store_tokens(
        &self,
        holder: &Holder,
        version: &str,
        held: &Held,
    ) -> Result<bool> {
        let (sql, whose) = holder.pick(
            "select hubgate.store_tokens($1, $2, $3) as alive",
            "select hubgate.store_pair($1, $2, $3) as alive",
        );
        column(
            &self
                .call_one(sql, &[whose, (&version, Type::TEXT), (&Json(held), Type::JSONB)])
                .await?,
            "alive",
        )
    }

    /// False if the pair has been replaced, or is being replaced.
    pub(crate) async fn end_dead_pair(&self, holder: &Holder, version: &str) -> Result<bool> {
        let (sql, whose) = holder.pick(
            "select hubgate.end_dead_session($1, $2) as ended, hubgate.in_time($3)",
            "select hubgate.end_dead_pair($1, $2) as ended, hubgate.in_time($3)",
        );
        column(
            &self.call_one_on(CallLimits::IN_TIME, sql, &[whose, (&version, Type::TEXT)]).await?,
            "ended",
        )
    }
}
