//! Beginning a session, at once or when a hand-off's code is exchanged.

use std::time::Instant;

use serde::Deserialize;
use serde_json::{Value, json};
use tokio_postgres::types::Type;

use super::sessions::SessionRow;
use crate::Result;
use crate::db::rows::{installation_row, user_row};
use crate::db::{CallLimits, Database, Parameters, call, storable_json};
use crate::model::{Admission, Installation, User};
use crate::seal::{Seals, Statement, Unchecked, now};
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

/// A sign-in that waits for its code.
#[derive(Deserialize)]
pub(crate) struct HandoffRow {
    pub user_id: i64,
    pub admitted_by: Option<Vec<Admission>>,
    pub seal: Option<String>,
}

/// The table ends a session after 24 hours. Its seal does a minute later, by another clock.
fn session_seal(
    seals: &Seals,
    hash: &str,
    user: i64,
    admitted_by: Option<&[Admission]>,
) -> Option<String> {
    seals.sign(&Statement::session(hash, user, admitted_by, now() + 24 * 3600 + 60))
}

impl SignInRow {
    /// With the seals that do not name a session.
    fn json(&self, seals: &Seals) -> Value {
        let (id, installations) = (self.user.id, self.installations.as_ref());
        let mut user = user_row(&self.user);
        user["seal"] = seals.sign(&Statement::profile(&self.user)).into();
        let tokens =
            SealedPair { seal: seals.sign(&self.tokens.statement(id)), ..self.tokens.clone() };
        let ids = installations.into_iter().flatten().map(|installation| installation.id);
        storable_json(json!({
            "user": user,
            "tokens": tokens,
            "installations_seal": seals.sign(&Statement::installations(id, ids)),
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
        seals: &Seals,
        session: &str,
        replaces: Vec<&str>,
        sign_in: &SignInRow,
    ) -> Result<Option<Unchecked<SessionRow>>> {
        let mut newcomer = sign_in.json(seals);
        newcomer["session_seal"] =
            session_seal(seals, session, sign_in.user.id, sign_in.admitted_by.as_deref()).into();
        let rows = self
            .call_on(
                CallLimits::IN_TIME,
                "select hubgate.begin_session($1, $2, $3, hubgate.age($4)), hubgate.in_time($5)",
                &[
                    (&session, Type::TEXT),
                    (&replaces, Type::TEXT_ARRAY),
                    (&newcomer, Type::JSONB),
                    (&self.clock.age(sign_in.asked_at), Type::FLOAT8_ARRAY),
                ],
            )
            .await?;
        call::json(&rows)
    }

    pub(crate) async fn hold_sign_in(
        &self,
        seals: &Seals,
        code_hash: &str,
        challenge: &str,
        sign_in: &SignInRow,
    ) -> Result<()> {
        let (mut newcomer, admitted_by) = (sign_in.json(seals), sign_in.admitted_by.as_deref());
        newcomer["handoff_seal"] = seals
            .sign(&Statement::handoff(code_hash, challenge, sign_in.user.id, admitted_by))
            .into();
        self.call_on(
            CallLimits::IN_TIME,
            "select hubgate.hold_sign_in($1, $2, $3, hubgate.age($4)), hubgate.in_time($5)",
            &[
                (&code_hash, Type::TEXT),
                (&challenge, Type::TEXT),
                (&newcomer, Type::JSONB),
                (&self.clock.age(sign_in.asked_at), Type::FLOAT8_ARRAY),
            ],
        )
        .await
        .map(drop)
    }

    pub(crate) async fn read_handoff(
        &self,
        code_hash: &str,
    ) -> Result<Option<Unchecked<HandoffRow>>> {
        self.call_json("select hubgate.read_handoff($1)", &[(&code_hash, Type::TEXT)]).await
    }

    /// The new session is sealed only if `held` is given.
    pub(crate) async fn exchange_code(
        &self,
        seals: &Seals,
        held: Option<HandoffRow>,
        code_hash: &str,
        challenge: &str,
        session: &str,
    ) -> Result<Option<Unchecked<SessionRow>>> {
        let seal = held.and_then(|held| {
            session_seal(seals, session, held.user_id, held.admitted_by.as_deref())
        });
        let sql = "select hubgate.redeem_code($1, $2, $3, $4), hubgate.in_time($5)";
        let parameters: &Parameters<'_> = &[
            (&code_hash, Type::TEXT),
            (&challenge, Type::TEXT),
            (&session, Type::TEXT),
            (&seal, Type::TEXT),
        ];
        call::json(&self.call_on(CallLimits::IN_TIME, sql, parameters).await?)
    }
}
