//! What a session reads and changes of its user's grants.

use std::time::Instant;

use policy::{Ceiling, Service};
use serde::Deserialize;
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::serde::rfc3339;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::rows::user_row;
use crate::db::{CallLimits, Database, Parameters, column, storable_json};
use crate::model::{Admission, User};
use crate::seal::{Seals, Statement, Unchecked};
use crate::session::queries::sessions::SessionRow;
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
    /// These two come only if they are sealed.
    pub session: Option<SessionRow>,
    pub grantor: Option<GrantorRow>,
}

/// A user who has grants.
#[derive(Deserialize)]
pub(crate) struct GrantorRow {
    pub profile: User,
    pub admitted_by: Option<Vec<Admission>>,
    #[serde(with = "rfc3339")]
    pub admitted_at: OffsetDateTime,
    pub admission_seal: Option<String>,
    pub profile_seal: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct GrantRow {
    pub service: String,
    pub ceiling: Ceiling,
    pub description: String,
    pub seal: Option<String>,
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

impl ConfirmedUser {
    /// Adds their seals to a function's argument.
    pub fn sealed(&self, seals: &Seals, mut argument: Value) -> Value {
        let admission = Statement::grantor(self.user.id, self.admitted_by.as_deref());
        argument["admission_seal"] = seals.sign(&admission).into();
        argument["profile_seal"] = seals.sign(&Statement::profile(&self.user)).into();
        storable_json(argument)
    }
}

impl Database {
    pub(crate) async fn read_grants(
        &self,
        session: &str,
    ) -> Result<Option<Unchecked<UsersGrants>>> {
        self.call_json("select hubgate.read_grants($1)", &[(&session, Type::TEXT)]).await
    }

    /// False if an ending has come first.
    pub(crate) async fn store_grant(
        &self,
        seals: &Seals,
        granting: &Granting,
        service: &Service,
        vouched: &ConfirmedUser,
        pair: &Held,
    ) -> Result<bool> {
        let description = service.description.as_deref().unwrap_or_default();
        let seal = seals.sign(&Statement::grant(
            vouched.user.id,
            &service.name,
            &service.ceiling,
            description,
        ));
        let grant = vouched.sealed(seals, json!({
            "service": service.name, "ceiling": service.ceiling, "description": description, "seal": seal,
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
