//! Users' narrowed tokens.

use std::collections::BTreeMap;

use policy::Ceiling;
use serde::Deserialize;
use serde_json::{Value, json};
use time::OffsetDateTime;
use tokio_postgres::types::Type;

use crate::crypto::Sealed;
use crate::db::rows::user_row;
use crate::db::{CallLimits, Database, Parameters, call, column, storable_json};
use crate::grants::queries::consent::{ConfirmedUser, GrantorRow};
use crate::seal::{SLACK, Seals, Statement, Unchecked, Verify, now};
use crate::service::record::Record;
use crate::session::queries::tokens::TokenRow;
use crate::{Code, Result};

/// As `hubgate.use_grant` describes them.
pub(crate) struct Conditions {
    pub is_fresh: bool,
    pub is_checked: bool,
    pub is_gated: bool,
    pub began_at: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct Found {
    /// Anyone's.
    pub has_revocations: bool,
    pub grant: Option<AgreedGrant>,
    /// It is already on record.
    pub token: Option<Narrowed>,
    /// Without a token, the pair from which to make one.
    pub pair: Option<TokenRow>,
    /// Seconds until the user may have another.
    pub wait: Option<f64>,
    /// The installation's, unless it is known to be suspended or deleted.
    pub version: Option<String>,
    /// By the database's clock.
    pub now: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct AgreedGrant {
    pub id: String,
    pub ceiling: Ceiling,
    description: String,
    seal: Option<String>,
    #[serde(flatten)]
    pub grantor: GrantorRow,
    pub is_confirmed: bool,
}

impl Verify for Found {
    /// The user, the service, and whether a sign-in list is set.
    type Whose<'a> = (i64, &'a str, bool);

    fn verify(&mut self, seals: &Seals, (user, service, is_gated): Self::Whose<'_>) -> Option<()> {
        let Some(grant) = &mut self.grant else { return Some(()) };
        let statement = Statement::grant(user, service, &grant.ceiling, &grant.description);
        seals.read(&statement, grant.seal.as_deref())?;
        grant.grantor.verify(seals, user)?;
        let is_recent = grant.grantor.admitted_at.unix_timestamp() > now() - 24 * 3600 - SLACK;
        let will_ask_github = !grant.is_confirmed && self.token.is_none();
        (!is_gated || is_recent || will_ask_github).then_some(())
    }
}

#[derive(Deserialize)]
pub(crate) struct Narrowed {
    pub sealed: Sealed,
    #[serde(with = "time::serde::rfc3339::option")]
    pub expires_at: Option<OffsetDateTime>,
    pub permissions: BTreeMap<String, String>,
}

impl Database {
    pub(crate) async fn use_grant(
        &self,
        record: &Record<'_>,
        cache_key: &str,
        conditions: &Conditions,
    ) -> Result<Unchecked<Found>> {
        let mut record = storable_json(json!(record));
        record["began_at"] = json!(conditions.began_at);
        let parameters: &Parameters<'_> = &[
            (&record, Type::JSONB),
            (&cache_key, Type::TEXT),
            (&conditions.is_fresh, Type::BOOL),
            (&conditions.is_checked, Type::BOOL),
            (&conditions.is_gated, Type::BOOL),
        ];
        let sql = "select hubgate.use_grant($1, $2, $3, $4, $5), hubgate.in_time($6)";
        call::json(&self.call_on(CallLimits::IN_TIME, sql, parameters).await?)?
            .ok_or(Code::Internal.into())
    }

    /// False if it is queued to be revoked instead, or if another is, to make room.
    pub(crate) async fn store_narrowed(
        &self,
        user: i64,
        grant: &str,
        held: &Value,
    ) -> Result<bool> {
        let parameters: &Parameters<'_> =
            &[(&user, Type::INT8), (&grant, Type::TEXT), (held, Type::JSONB)];
        let sql = "select hubgate.store_narrowed($1, $2, $3) as kept, hubgate.in_time($4)";
        column(&self.call_one_on(CallLimits::IN_TIME, sql, parameters).await?, "kept")
    }

    /// False if nothing admits the user, which ends their grants, or if GitHub must be asked again.
    pub(crate) async fn confirm_grantor(
        &self,
        seals: &Seals,
        vouched: &ConfirmedUser,
    ) -> Result<bool> {
        let parameters: &Parameters<'_> = &[
            (&vouched.sealed(seals, user_row(&vouched.user)), Type::JSONB),
            (&storable_json(json!(vouched.admitted_by)), Type::JSONB),
            (&self.clock.age(vouched.asked_at), Type::FLOAT8_ARRAY),
        ];
        let sql = "select hubgate.confirm_grantor($1, $2, hubgate.age($3)) as admitted, hubgate.in_time($4)";
        column(&self.call_one_on(CallLimits::IN_TIME, sql, parameters).await?, "admitted")
    }
}
