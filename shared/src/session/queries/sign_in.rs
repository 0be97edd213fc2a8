//! Beginning a session, at once or when a hand-off's code is exchanged.

use std::time::Instant;

use serde_json::{Value, json};
use tokio_postgres::types::Type;

use super::sessions::SessionRow;
use crate::Result;
use crate::db::rows::{installation_row, user_row};
use crate::db::{CallLimits, Database, Parameters, call, storable_json};
use crate::model::{Admission, Installation, User};
use crate::session::sealed::SealedPair;

/// All that a new session is made of.
pub(crate) struct SignInRow {
    pub user: User,
    pub tokens: SealedPair,
    pub user_agent: Option<String>,
    pub admitted_by: Option<Vec<Admission>>,
    /// `None` if the listing failed.
    pub installations: Option<Vec<Installation>>,
    /// When GitHub was first asked. A webhook that has come since knows better.
    pub asked_at: Instant,
}

impl SignInRow {
    fn json(&self) -> Value {
        let installations = self.installations.as_ref();
        storable_json(json!({
            "user": user_row(&self.user),
            "tokens": self.tokens,
            "user_agent": self.user_agent,
            "admitted_by": self.admitted_by,
            "installations": installations.map(|all| all.iter().map(installation_row).collect::<Value>()),
        }))
    }
}

impl Database {
    /// `None` if the user was removed meanwhile from all that admitted them, or from everywhere.
    pub(crate) async fn begin_session(
        &self,
        session: &str,
        replaces: Vec<&str>,
        sign_in: &SignInRow,
    ) -> Result<Option<SessionRow>> {
        let rows = self
            .call_on(
                CallLimits::IN_TIME,
                "select hubgate.begin_session($1, $2, $3, hubgate.age($4)), hubgate.in_time($5)",
                &[
                    (&session, Type::TEXT),
                    (&replaces, Type::TEXT_ARRAY),
                    (&sign_in.json(), Type::JSONB),
                    (&self.clock.age(sign_in.asked_at), Type::FLOAT8_ARRAY),
                ],
            )
            .await?;
        call::json(&rows)
    }

    pub(crate) async fn hold_sign_in(
        &self,
        code_hash: &str,
        challenge: &str,
        sign_in: &SignInRow,
    ) -> Result<()> {
        self.call_on(
            CallLimits::IN_TIME,
            "select hubgate.hold_sign_in($1, $2, $3, hubgate.age($4)), hubgate.in_time($5)",
            &[
                (&code_hash, Type::TEXT),
                (&challenge, Type::TEXT),
                (&sign_in.json(), Type::JSONB),
                (&self.clock.age(sign_in.asked_at), Type::FLOAT8_ARRAY),
            ],
        )
        .await
        .map(drop)
    }

    pub(crate) async fn exchange_code(
        &self,
        code_hash: &str,
        challenge: &str,
        session: &str,
    ) -> Result<Option<SessionRow>> {
        let sql = "select hubgate.exchange_code($1, $2, $3), hubgate.in_time($4)";
        let parameters: &Parameters<'_> =
            &[(&code_hash, Type::TEXT), (&challenge, Type::TEXT), (&session, Type::TEXT)];
        call::json(&self.call_on(CallLimits::IN_TIME, sql, parameters).await?)
    }
}
