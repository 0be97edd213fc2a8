use tokio_postgres::types::Type;
use tokio_postgres::{IsolationLevel, Transaction};

use super::{Database, failure};
use crate::Error;
use crate::crypto::sha256;

/// The lock is for a transaction, not a session, so that it works through a pooler.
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
    end $$";

/// One file of `migrations/`.
#[derive(Clone, Copy, Debug)]
pub struct Migration<'a> {
    /// The number that its name starts with.
    pub version: i32,
    /// The file's name.
    pub name: &'a str,
    /// The file's text.
    pub sql: &'a str,
}

impl Migration<'_> {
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
        let hint = refusal.hint().map(|hint| format!("\n{hint}")).unwrap_or_default();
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
    let (version, checksum) = (migration.version, migration.checksum());
    let sql = "select checksum from hubgate.migrations where version = $1";
    if let Some(row) = transaction.query_typed(sql, &[(&version, Type::INT4)]).await?.pop() {
        if row.try_get::<_, &str>(0)? != checksum {
            return Err(MigrateError::Edited(migration.name.into()));
        }
        return Ok(false);
    }
    transaction.batch_execute(migration.sql).await?;
    transaction
        .query_typed(
            "insert into hubgate.migrations (version, name, checksum) values ($1, $2, $3)",
            &[(&version, Type::INT4), (&migration.name, Type::TEXT), (&checksum, Type::TEXT)],
        )
        .await?;
    Ok(true)
}
