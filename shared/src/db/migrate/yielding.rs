//! One transaction of `migrate`, which gives way to requests and tries again.
//!
//! While a statement waits for a table, every later one waits behind it. So it waits only a moment,
//! then rolls back and lets those pass.

use std::future::pending;
use std::time::Duration;

use deadpool_postgres::Transaction;
use tokio::time::{Instant, sleep};
use tokio_postgres::IsolationLevel;
use tokio_postgres::types::Type;

use super::attempt_failure::AttemptFailure;
use super::ledger::{self, Entry};
use super::{MigrateError, Migration};
use crate::crypto::random;
use crate::db::{Database, column};

const FIRST_WAIT: Duration = Duration::from_millis(100);
/// Under Postgres's `deadlock_timeout` of 1 s, so that a request is never the one that is aborted.
const LONGEST_WAIT: Duration = Duration::from_millis(700);

/// Two runs take turns. The lock is for a transaction, so that it works through a pooler.
const TAKE_TURN: &str = "
    set local statement_timeout = 0;
    set local lock_timeout = 0;
    select pg_advisory_xact_lock(hashtext('hubgate.migrate'))";

/// Another login's `xact_start` is null to an ordinary one. No query's text is shown: it has values.
const HOLDERS: &str = "
    select format('%s is locked by %s',
      coalesce((select min(relation::regclass::text) from pg_locks where pid = $1 and not granted), 'a row'),
      string_agg(concat('process ', pid, ' (',
        concat_ws(', ', usename, coalesce(nullif(application_name, ''), backend_type),
          'in a transaction for ' || date_trunc('second', now() - xact_start)), ')'), ' and ')) as holders
    from pg_stat_activity where pid = any (pg_blocking_pids($1)) having count(*) > 0";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    FindMissing,
    Apply,
}

impl Database {
    /// Returns those of the migrations that were missing.
    pub(super) async fn yielding<'a>(
        &self,
        patience: Duration,
        step: Step,
        migrations: &[Migration<'a>],
    ) -> Result<Vec<Migration<'a>>, MigrateError> {
        let (began, mut wait, mut holders) = (Instant::now(), FIRST_WAIT, None);
        let mut connection = self.connection().await?;
        loop {
            let transaction = connection.build_transaction();
            let transaction =
                transaction.isolation_level(IsolationLevel::ReadCommitted).start().await?;
            let process = take_turn(&transaction, wait).await?;
            let outcome = tokio::select! {
                outcome = attempt(transaction, step, migrations) => outcome,
                never = self.watch(process, &mut holders), if wait == LONGEST_WAIT => never,
            };
            match outcome {
                Ok(missing) => return Ok(missing),
                Err(AttemptFailure::Final(error)) => return Err(error),
                Err(AttemptFailure::Locked)
                    if wait == LONGEST_WAIT && began.elapsed() >= patience =>
                {
                    return Err(MigrateError::Blocked {
                        migration: migrations
                            .first()
                            .map_or("the ledger", |first| first.name)
                            .into(),
                        holders: holders.unwrap_or("another transaction holds a lock".into()),
                    });
                }
                Err(AttemptFailure::Locked) => {}
            }
            // At random, so as not to keep step with a client that locks at intervals.
            sleep(wait + wait * u32::from(random::<1>()[0]) / 255).await;
            wait = (2 * wait).min(LONGEST_WAIT);
        }
    }

    /// Notes whom a process waits for, as far as a second connection is to be had. It never ends.
    async fn watch<T>(&self, process: i32, holders: &mut Option<String>) -> T {
        if let Some(connection) = self.second_connection().await {
            while let Ok(rows) = connection.query_typed(HOLDERS, &[(&process, Type::INT4)]).await {
                *holders =
                    rows.first().and_then(|row| column(row, "holders").ok()).or(holders.take());
                sleep(FIRST_WAIT).await;
            }
        }
        pending().await
    }
}

/// Returns the id of the server's process, which behind a pooler differs for each transaction.
async fn take_turn(transaction: &Transaction<'_>, wait: Duration) -> Result<i32, MigrateError> {
    let limit = format!("{TAKE_TURN}; set local lock_timeout = {}", wait.as_millis());
    transaction.batch_execute(&limit).await?;
    let row = transaction.query_typed_one("select pg_backend_pid() as pid", &[]).await?;
    Ok(column(&row, "pid")?)
}

async fn attempt<'a>(
    transaction: Transaction<'_>,
    step: Step,
    migrations: &[Migration<'a>],
) -> Result<Vec<Migration<'a>>, AttemptFailure> {
    ledger::prepare(&transaction).await?;
    let mut missing = Vec::new();
    for migration in migrations {
        let entry = Entry::of(migration);
        if entry.is_applied(&transaction).await? {
            continue;
        }
        if step == Step::Apply {
            transaction.batch_execute(migration.sql).await?;
            entry.record(&transaction).await?;
        }
        missing.push(*migration);
    }
    transaction.commit().await?;
    Ok(missing)
}
