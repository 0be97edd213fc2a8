//! The record of what was applied.
//!
//! In `hubgate.migrations`, a row of Hubgate's has a `version` and a user's an `own_version`. The
//! set of functions has its version in its name. Any other row is a user's from when both shared
//! one numbering, and is known by its checksum.

use tokio_postgres::Transaction;
use tokio_postgres::types::Type;

use super::attempt_failure::AttemptFailure;
use super::{MigrateError, Migration};
use crate::crypto::sha256;
use crate::db::Parameters;

/// The first six rows are always Hubgate's. Its later ones are told by a prefix that no file's name
/// can have, which also holds for those of a release that is newer than this one.
const PREPARE: &str = "
    do $$ begin
      if to_regnamespace('hubgate') is null then
        create schema hubgate;
      end if;
      if to_regclass('hubgate.migrations') is null then
        create table hubgate.migrations (
          version integer primary key,
          name text not null,
          checksum text not null,
          applied_at timestamptz not null default now()
        );
      end if;
      if not exists (
        select from pg_attribute
        where attrelid = 'hubgate.migrations'::regclass and attname = 'own_version'
      ) then
        alter table hubgate.migrations drop constraint migrations_pkey;
        alter table hubgate.migrations alter version drop not null, add unique (version),
          add own_version integer unique, add primary key (name);
      end if;
    end $$;
    update hubgate.migrations set version = null where version > 6 and name not like 'hubgate/%'";

/// The checksums that a migration must have if it was applied.
const RECORDED: &str = "
    select checksum from hubgate.migrations
    where version = $1 or own_version = $2 or (
      $2 is not null and version is null and own_version is null
      and (checksum = $4 or $3 in (name, 'own/' || name)))";

const RECORD: &str = "
    insert into hubgate.migrations (version, own_version, name, checksum)
    values ($1, $2, case when $1 is null then $3 else 'hubgate/' || $3 end, $4)";

/// Those of an equal version differ only while someone is editing them.
const FUNCTIONS_RECORDED: &str = r"
    select from hubgate.migrations
    where (substring(name from '^hubgate/functions/(\d+)$')::integer, checksum = $2) > ($1, false)";

const RECORD_FUNCTIONS: &str = "
    insert into hubgate.migrations (name, checksum) values ('hubgate/functions/' || $1, $2)
    on conflict (name) do update set checksum = excluded.checksum, applied_at = now()";

/// Makes the ledger, or brings one of format version 1 up to date.
pub(super) async fn prepare(transaction: &Transaction<'_>) -> Result<(), AttemptFailure> {
    Ok(transaction.batch_execute(PREPARE).await?)
}

/// A migration, as the ledger knows it.
pub(super) struct Entry<'a> {
    migration: &'a Migration<'a>,
    version: Option<i32>,
    own_version: Option<i32>,
    checksum: String,
}

impl<'a> Entry<'a> {
    pub fn of(migration: &'a Migration<'a>) -> Self {
        let (version, own_version) = match migration.is_own() {
            true => (None, Some(migration.version)),
            false => (Some(migration.version), None),
        };
        // The same for a checkout with Windows line ends.
        let checksum = hex::encode(sha256(&migration.sql.replace("\r\n", "\n")));
        Self { migration, version, own_version, checksum }
    }

    /// Fails if another text was applied under its number.
    pub async fn is_applied(&self, transaction: &Transaction<'_>) -> Result<bool, AttemptFailure> {
        if self.migration.is_functions() {
            let found = transaction.query_typed(FUNCTIONS_RECORDED, &self.set()).await?;
            return Ok(!found.is_empty());
        }
        let recorded = transaction.query_typed(RECORDED, &self.row()).await?;
        let is_same = |found: &str| found == self.checksum;
        match recorded.iter().any(|row| row.try_get(0).is_ok_and(is_same)) {
            false if !recorded.is_empty() => {
                Err(AttemptFailure::Final(MigrateError::Edited(self.migration.name.into())))
            }
            is_applied => Ok(is_applied),
        }
    }

    pub async fn record(&self, transaction: &Transaction<'_>) -> Result<(), AttemptFailure> {
        match self.migration.is_functions() {
            true => transaction.query_typed(RECORD_FUNCTIONS, &self.set()).await?,
            false => transaction.query_typed(RECORD, &self.row()).await?,
        };
        Ok(())
    }

    fn row(&self) -> Box<Parameters<'_>> {
        Box::new([
            (&self.version, Type::INT4),
            (&self.own_version, Type::INT4),
            (&self.migration.name, Type::TEXT),
            (&self.checksum, Type::TEXT),
        ])
    }

    fn set(&self) -> Box<Parameters<'_>> {
        Box::new([(&self.version, Type::INT4), (&self.checksum, Type::TEXT)])
    }
}
