//! What the `hubgate grants` commands read and change. All but the list take the owner's rights.

use policy::Permissions;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use time::OffsetDateTime;
use time::serde::rfc3339;
use tokio_postgres::types::Type;

use crate::db::{CallLimits, Database, Parameters, call, column, storable};
use crate::session::queries::revocations::HeldRow;
use crate::{Code, Error, Result};

/// One user's grant to one service.
#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
#[expect(missing_docs, reason = "the columns of `grants`")]
pub struct GrantRecord {
    pub user_id: i64,
    pub login: String,
    pub service: String,
    /// Those that were agreed to.
    pub permissions: Permissions,
    #[serde(with = "rfc3339")]
    pub created_at: OffsetDateTime,
    #[serde(with = "rfc3339::option")]
    pub last_used_at: Option<OffsetDateTime>,
}

#[doc(hidden)]
impl Database {
    /// The next thousand, in order of user and service.
    pub async fn grants_after(
        &self,
        last: Option<&GrantRecord>,
        user: Option<i64>,
        service: Option<&str>,
    ) -> Result<Vec<GrantRecord>> {
        let sql = "select json_agg(found) from (
            select user_id, profile ->> 'login' as login, service, ceiling -> 'permissions' as permissions,
              created_at, last_used_at
            from hubgate.grants join hubgate.grantors using (user_id)
            where (user_id, service) > ($1, $2) and ($3 is null or user_id = $3) and ($4 is null or service = $4)
            order by user_id, service limit 1000) found";
        let after = last.map_or((0, ""), |last| (last.user_id, &last.service));
        let parameters: &Parameters<'_> = &[
            (&after.0, Type::INT8),
            (&after.1, Type::TEXT),
            (&user, Type::INT8),
            (&service.map(storable), Type::TEXT),
        ];
        self.require_app_role().await?;
        Ok(call::json(&self.call_on(CallLimits::FOR_A_PERSON, sql, parameters).await?)?
            .unwrap_or_default())
    }

    /// Ends a user's grants, or those to a service, or the one of both. Returns how many.
    pub async fn revoke_grants(&self, user: Option<i64>, service: Option<&str>) -> Result<i32> {
        let sql = "select hubgate.revoke_grants(coalesce($1, 0), coalesce($2, '')) as count";
        let parameters: &Parameters<'_> =
            &[(&user, Type::INT8), (&service.map(storable), Type::TEXT)];
        self.require_owner().await?;
        column(&self.call_one_on(CallLimits::FOR_A_PERSON.once(), sql, parameters).await?, "count")
    }

    /// How many tokens wait to be revoked. It takes the owner's rights.
    pub async fn unrevoked(&self) -> Result<u64> {
        let sql = "select count(*) from hubgate.held_tokens where revoke_at is not null";
        column(&self.call_one_on(CallLimits::FOR_A_PERSON, sql, &[]).await?, "count")
            .map(i64::unsigned_abs)
    }

    /// How many held tokens need another key than this one.
    pub async fn sealed_otherwise(&self, key_id: &str) -> Result<u64> {
        let sql = "select hubgate.sealed_otherwise($1) as count";
        let row = self.call_one_on(CallLimits::FOR_A_PERSON, sql, &[(&key_id, Type::TEXT)]).await?;
        column(&row, "count").map(i64::unsigned_abs)
    }

    /// The next 500 of those and of ended sessions' tokens, in order of id.
    pub(crate) async fn held_otherwise(&self, key_id: &str, after: &str) -> Result<Vec<HeldRow>> {
        let sql = "select json_agg(sealed || jsonb_build_object(
              'id', id, 'kind', kind, 'user_id', user_id, 'service', service, 'wish', wish))
            from (select * from hubgate.held_tokens where id > $2 and key_id is distinct from $1 order by id limit 500) found";
        let rows = self
            .call_on(CallLimits::FOR_A_PERSON, sql, &[(&key_id, Type::TEXT), (&after, Type::TEXT)])
            .await?;
        Ok(call::json(&rows)?.unwrap_or_default())
    }

    /// `sealed` has each row's new ciphertext under its id. A refresh gives a pair another id, so
    /// it is never undone. A row that is locked is left for the next pass.
    pub(crate) async fn store_resealed(&self, key_id: &str, sealed: &Value) -> Result<u64> {
        let sql = "update hubgate.held_tokens set key_id = $1, sealed = $2 -> id
            where id = any (array(
              select id from hubgate.held_tokens where id = any (array(select jsonb_object_keys($2)))
              for update skip locked))
            returning 1";
        Ok(self
            .call_on(CallLimits::FOR_A_PERSON, sql, &[(&key_id, Type::TEXT), (sealed, Type::JSONB)])
            .await?
            .len() as u64)
    }

    pub(crate) async fn require_owner(&self) -> Result<()> {
        let sql = "select pg_has_role(nspowner, 'usage') as is_owner from pg_namespace where nspname = 'hubgate'";
        match column(&self.call(sql, &[]).await?.pop().ok_or(Code::SchemaOutdated)?, "is_owner")? {
            true => Ok(()),
            false => Err(Error::new(
                Code::Forbidden,
                "This needs the DATABASE_URL of the database's owner, as `hubgate migrate` does.",
            )),
        }
    }
}
