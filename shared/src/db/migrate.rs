//! Applying migrations, and the ledger of those that were.
//!
//! In `hubgate.migrations`, a row of Hubgate's has a `version` and a user's an `own_version`. A row
//! with neither is a user's from when both shared one numbering, and is known by its checksum.

use tokio_postgres::types::Type;
use tokio_postgres::{IsolationLevel, Transaction};

use super::{Database, Parameters, failure};
use crate::Error;
use crate::crypto::sha256;

/// Hubgate's migrations, in order. Any other is the user's own.
const HUBGATES: &[&str] = &[
    "0001_tables_and_roles.sql",
    "0002_installations.sql",
    "0003_webhooks.sql",
    "0004_upkeep.sql",
    "0005_sessions.sql",
    "0006_tokens.sql",
    "0007_own_migrations.sql",
    "0008_cron_rights.sql",
    "0009_recovery.sql",
    "0010_checks.sql",
    "0011_runs.sql",
    "0012_outbox.sql",
    "0013_installation_version.sql",
    "0014_gate.sql",
    "0015_handoffs.sql",
    "0016_unchanged_listings.sql",
];

/// The last migration that this code needs.
pub const SCHEMA_VERSION: i32 = HUBGATES.len() as i32;

/// The lock is for a transaction, not a session, so that it works through a pooler.
///
/// The first six rows are always Hubgate's. Its later ones are told by a prefix that no file's name
/// can have, which also holds for those of a release that is newer than this one.
const PREPARE: &str = "
    select pg_advisory_xact_lock(hashtext('hubgate.migrate'));
    set local statement_timeout = 0;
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

/// One file of `migrations/` or `migrations/own/`.
#[derive(Clone, Copy, Debug)]
pub struct Migration<'a> {
    /// The number that its name starts with.
    pub version: i32,
    /// The file's path within `migrations/`.
    pub name: &'a str,
    /// The file's text.
    pub sql: &'a str,
}

impl Migration<'_> {
    /// Whether it is the user's and not Hubgate's. The two are numbered apart.
    pub fn is_own(&self) -> bool {
        !HUBGATES.contains(&self.name)
    }

    /// The same for a checkout with Windows line ends.
    fn checksum(&self) -> String {
        hex::encode(sha256(&self.sql.replace("\r\n", "\n")))
    }
}

/// Why nothing was migrated.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MigrateError {
    /// There was no connection.
    #[error(transparent)]
    Unavailable(#[from] Error),
    /// A file differs from what was applied under its number.
    #[error("{0} was edited after it was applied; restore it and add a new migration instead")]
    Edited(String),
    /// Postgres refused a statement.
    #[error("Postgres refused, and nothing was changed: {0}")]
    Refused(String),
}

impl From<tokio_postgres::Error> for MigrateError {
    fn from(error: tokio_postgres::Error) -> Self {
        let Some(refusal) = error.as_db_error() else { return failure::explain(&error).into() };
        let needs_roles = refusal.message().contains("create role").then_some(
            "Hubgate's row-level security needs roles. Migrate as a login that has CREATEROLE; a \
             host that offers none, such as Prisma Postgres, cannot run Hubgate.",
        );
        let hint = refusal.hint().or(needs_roles).map(|h| format!("\n{h}")).unwrap_or_default();
        // The first migration names only the roles that it makes, and one grant should do.
        let hint = hint.replace("hubgate_app to ", "hubgate_app, hubgate_sender to ");
        Self::Refused(format!("{}{hint}", refusal.message()))
    }
}

impl Database {
    /// Applies what is missing, all or nothing, and returns the names of what it applied.
    pub async fn migrate<'a>(
        &self,
        migrations: &[Migration<'a>],
    ) -> Result<Vec<&'a str>, MigrateError> {
        let mut connection = self.connection().await?;
        let transaction = connection.build_transaction();
        let transaction =
            transaction.isolation_level(IsolationLevel::ReadCommitted).start().await?;
        transaction.batch_execute(PREPARE).await?;
        let mut applied = Vec::new();
        for migration in migrations {
            if apply(&transaction, migration).await? {
                applied.push(migration.name);
            }
        }
        transaction.commit().await?;
        Ok(applied)
    }
}

async fn apply(
    transaction: &Transaction<'_>,
    migration: &Migration<'_>,
) -> Result<bool, MigrateError> {
    let (version, own_version) = match migration.is_own() {
        true => (None, Some(migration.version)),
        false => (Some(migration.version), None),
    };
    let checksum = migration.checksum();
    let row: &Parameters<'_> = &[
        (&version, Type::INT4),
        (&own_version, Type::INT4),
        (&migration.name, Type::TEXT),
        (&checksum, Type::TEXT),
    ];
    let recorded = transaction.query_typed(RECORDED, row).await?;
    if recorded.iter().any(|row| row.try_get(0).is_ok_and(|found: &str| found == checksum)) {
        return Ok(false);
    } else if !recorded.is_empty() {
        return Err(MigrateError::Edited(migration.name.into()));
    }
    transaction.batch_execute(migration.sql).await?;
    transaction.query_typed(RECORD, row).await?;
    Ok(true)
}
