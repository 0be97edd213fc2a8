//! What a session reads and changes of its user's grants.

use std::time::Instant;

use policy::{Ceiling, Service};
use serde::Deserialize;
use serde_json::json;
use time::OffsetDateTime;
use time::serde::rfc3339;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::rows::user_row;
use crate::db::{CallLimits, Database, Parameters, column, storable_json};
use crate::model::{Admission, User};
use crate::session::sealed::Held;
use crate::state::Granting;

#[derive(Deserialize)]
pub(crate) struct UsersGrants {
    pub user_id: i64,
    pub session_admitted_by: Option<Vec<Admission>>,
    /// What admits the grants.
    pub admitted_by: Option<Vec<Admission>>,
    /// In Unix seconds.
    pub now: f64,
    pub grants: Vec<GrantRow>,
}

#[derive(Deserialize)]
pub(crate) struct GrantRow {
    pub service: String,
    pub ceiling: Ceiling,
    pub description: String,
    #[serde(with = "rfc3339")]
    pub created_at: OffsetDateTime,
    #[serde(with = "rfc3339::option")]
    pub last_used_at: Option<OffsetDateTime>,
}

/// What GitHub has said of a user.
pub(crate) struct ConfirmedUser {
    pub user: User,
    pub admitted_by: Option<Vec<Admission>>,
    /// A webhook that has come since knows better.
    pub asked_at: Instant,
}

impl Database {
    pub(crate) async fn read_grants(&self, session: &str) -> Result<Option<UsersGrants>> {
        self.call_json("select hubgate.read_grants($1)", &[(&session, Type::TEXT)]).await
    }

    /// False if an ending has come first.
    pub(crate) async fn store_grant(
        &self,
        granting: &Granting,
        service: &Service,
        vouched: &ConfirmedUser,
        pair: &Held,
    ) -> Result<bool> {
        let grant = storable_json(json!({
            "service": service.name, "ceiling": service.ceiling, "description": service.description,
            "began": granting.began, "user": user_row(&vouched.user), "admitted_by": vouched.admitted_by,
        }));
        let parameters: &Parameters<'_> = &[
            (&granting.session_id, Type::TEXT),
            (&grant, Type::JSONB),
            (&Json(pair), Type::JSONB),
            (&self.clock.age(vouched.asked_at), Type::FLOAT8_ARRAY),
        ];
        let sql = "select hubgate.store_grant($1, $2, $3, hubgate.age($4)) as stored, hubgate.in_time($5)";
        column(&self.call_one_on(CallLimits::IN_TIME, sql, parameters).await?, "stored")
    }

    /// False if the session has ended.
    pub(crate) async fn revoke_own_grant(&self, session: &str, service: &str) -> Result<bool> {
        let sql = "select hubgate.revoke_own_grant($1, $2) as done, hubgate.in_time($3)";
        column(
            &self
                .call_one_on(
                    CallLimits::IN_TIME,
                    sql,
                    &[(&session, Type::TEXT), (&service, Type::TEXT)],
                )
                .await?,
            "done",
        )
    }
}
