//! Reading rows in batches, and writing back those that no one has changed meanwhile.

use serde::Deserialize;
use serde_json::Value;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{CallLimits, Database, call, column};

/// The statements for one table.
pub(super) struct Table {
    /// The next rows after the key `$1`, which is empty at first.
    read: &'static str,
    /// A row that is locked or has another version is passed over.
    write: &'static str,
}

#[derive(Deserialize)]
pub(super) struct Row {
    pub key: Vec<String>,
    pub version: String,
    pub content: Value,
}

pub(super) const SESSIONS: Table = Table {
    read: "select json_agg(found) from (
        select array[id] as key, xmin::text as version, json_build_object(
          'session', hubgate.session_json(s),
          'access', json_build_object('encrypted', github_token_encrypted, 'iv', github_token_iv, 'tag', github_token_tag),
          'refresh', case when github_refresh_token_encrypted is not null then json_build_object(
            'encrypted', github_refresh_token_encrypted, 'iv', github_refresh_token_iv, 'tag', github_refresh_token_tag) end,
          'seal', token_seal) as content
        from hubgate.auth_sessions s where id > coalesce($1[1], '') and expires_at > now() order by id limit 500) found",
    write: "with free as (
        select id, content as c from jsonb_to_recordset($1) given (key text[], version text, content jsonb), lateral (
          select id from hubgate.auth_sessions where id = key[1] and xmin::text = version for no key update skip locked) s)
      update hubgate.auth_sessions s set
        seal = c #>> '{seals,0}', profile_seal = c #>> '{seals,1}', installations_seal = c #>> '{seals,2}',
        token_seal = c #>> '{pair,seal}',
        token_version = nullif(coalesce(token_version, github_token_iv), c #>> '{pair,access,iv}'),
        github_token_encrypted = c #>> '{pair,access,encrypted}', github_token_iv = c #>> '{pair,access,iv}',
        github_token_tag = c #>> '{pair,access,tag}', github_refresh_token_encrypted = c #>> '{pair,refresh,encrypted}',
        github_refresh_token_iv = c #>> '{pair,refresh,iv}', github_refresh_token_tag = c #>> '{pair,refresh,tag}'
      from free where s.id = free.id returning 1",
};

pub(super) const GRANTORS: Table = Table {
    read: "select json_agg(found) from (
        select array[user_id::text] as key, xmin::text as version, u as content from hubgate.grantors u
        where user_id > coalesce($1[1]::bigint, 0) order by user_id limit 500) found",
    write: "with free as (
        select user_id, content from jsonb_to_recordset($1) given (key text[], version text, content jsonb), lateral (
          select user_id from hubgate.grantors where user_id = key[1]::bigint and xmin::text = version
          for no key update skip locked) u)
      update hubgate.grantors u set admission_seal = content ->> 0, profile_seal = content ->> 1
      from free where u.user_id = free.user_id returning 1",
};

pub(super) const GRANTS: Table = Table {
    read: "select json_agg(found) from (
        select array[user_id::text, service] as key, xmin::text as version, g as content from hubgate.grants g
        where (user_id, service) > (coalesce($1[1]::bigint, 0), coalesce($1[2], '')) order by user_id, service limit 500) found",
    write: "with free as (
        select user_id, service, content from jsonb_to_recordset($1) given (key text[], version text, content jsonb), lateral (
          select user_id, service from hubgate.grants
          where user_id = key[1]::bigint and service = key[2] and xmin::text = version for no key update skip locked) g)
      update hubgate.grants g set seal = content ->> 0
      from free where (g.user_id, g.service) = (free.user_id, free.service) returning 1",
};

impl Database {
    pub(super) async fn rows_to_reseal(&self) -> Result<u64> {
        let sql = "select (select count(*) from hubgate.auth_sessions where expires_at > now())
            + (select count(*) from hubgate.grantors) + (select count(*) from hubgate.grants) as count";
        column(&self.call_one_on(CallLimits::FOR_A_PERSON, sql, &[]).await?, "count")
            .map(i64::unsigned_abs)
    }

    pub(super) async fn rows_after(&self, table: &Table, key: &[String]) -> Result<Vec<Row>> {
        let rows =
            self.call_on(CallLimits::FOR_A_PERSON, table.read, &[(&key, Type::TEXT_ARRAY)]).await?;
        Ok(call::json(&rows)?.unwrap_or_default())
    }

    /// Returns how many it wrote.
    pub(super) async fn rewrite(&self, table: &Table, rows: &[Value]) -> Result<usize> {
        if rows.is_empty() {
            return Ok(0);
        }
        Ok(self
            .call_on(CallLimits::FOR_A_PERSON, table.write, &[(&Json(rows), Type::JSONB)])
            .await?
            .len())
    }
}
