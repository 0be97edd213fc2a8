use std::fmt;
use std::time::Duration;

use serde::Serialize;
use tokio_postgres::types::{Json, Type};

use super::{Database, column};
use crate::Result;
use crate::crypto::Sealed;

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

pub(crate) struct TokenRow {
    pub pair: SealedPair,
    pub refreshed_ago: Option<Duration>,
    pub lease: Lease,
    /// Set when the user is over the limit.
    pub retry_after: Option<Duration>,
}

impl Database {
    /// With `limit`, the same round trip counts a request against it.
    pub(crate) async fn read_tokens(
        &self,
        session: &str,
        limit: Option<i32>,
    ) -> Result<Option<TokenRow>> {
        let sql = "select * from hubgate.read_tokens($1, $2)";
        let parameters = [(&session as _, Type::TEXT), (&limit as _, Type::INT4)];
        let Some(row) = self.call(sql, &parameters).await?.pop() else { return Ok(None) };
        // A part that is missing fails the tag check later, as any other damage does.
        let text = |name| column::<Option<String>>(&row, name).map(Option::unwrap_or_default);
        let duration = |name| {
            let seconds = column::<Option<f64>>(&row, name);
            seconds.map(|s| s.map(|s| Duration::try_from_secs_f64(s).unwrap_or_default()))
        };
        let refresh = match column(&row, "refresh_encrypted")? {
            Some(encrypted) => {
                Some(Sealed { encrypted, iv: text("refresh_iv")?, tag: text("refresh_tag")? })
            }
            None => None,
        };
        Ok(Some(TokenRow {
            pair: SealedPair {
                access: Sealed {
                    encrypted: text("encrypted")?,
                    iv: text("iv")?,
                    tag: text("tag")?,
                },
                refresh,
                expires_in: column(&row, "expires_in")?,
            },
            refreshed_ago: duration("refreshed_ago")?,
            lease: match duration("lease_left")? {
                None => Lease::Free,
                Some(Duration::ZERO) => Lease::Abandoned,
                Some(_) => Lease::Held,
            },
            retry_after: duration("retry_after")?,
        }))
    }

    pub(crate) async fn claim_refresh(
        &self,
        session: &str,
        version: &str,
        lease: &str,
        length: Duration,
    ) -> Result<bool> {
        let row = self
            .call_one(
                "select hubgate.claim_refresh($1, $2, $3, $4) as claimed",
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
        let sql = "select hubgate.end_dead_session($1, $2) as ended";
        let row = self.call_one(sql, &[(&session, Type::TEXT), (&version, Type::TEXT)]).await?;
        column(&row, "ended")
    }
}
