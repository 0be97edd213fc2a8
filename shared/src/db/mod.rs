//! Postgres, and the only Rust that holds SQL.
//!
//! Each call is one unnamed statement that runs one function from `migrations/functions/`: one
//! round trip, one transaction, and nothing left on the connection, as a transaction pooler requires.

mod audit;
pub(crate) mod checks;
mod connect;
mod event_log;
mod events;
mod failure;
mod installations;
mod migrate;
pub(crate) mod outbox;
pub(crate) mod recovery;
mod runs;
pub(crate) mod sessions;
pub(crate) mod sign_in;
pub(crate) mod tokens;
mod upkeep;

use std::sync::Once;
use std::time::Duration;

use deadpool::managed::QueueMode;
use deadpool_postgres::{Manager, Object, Pool};
pub use event_log::{EventLog, EventState, LoggedAttempt, LoggedEvent};
pub use installations::{Linked, Repair, Repaired};
pub use migrate::{FUNCTIONS_VERSION, MIGRATE_PATIENCE, MigrateError, Migration, SCHEMA_VERSION};
pub use outbox::{OutboxStatus, Outcome, Parcel};
pub use runs::{ReconcileStatus, RunReport};
use scopeguard::ScopeGuard;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::time::{Instant, timeout_at};
use tokio_postgres::Row;
use tokio_postgres::types::{FromSql, Json, ToSql, Type};
use tokio_postgres_rustls::MakeRustlsConnect;
pub use upkeep::{Expiring, Sweep};

use crate::config::{DatabaseUrl, Load, Problems, Settings};
use crate::{Code, Error, Result, certificates};

/// Leaves time to answer 503 within 5 s.
pub(crate) const PATIENCE: Duration = Duration::from_secs(4);

type Parameters<'a> = [(&'a (dyn ToSql + Sync), Type)];

/// A pool of connections, opened as they are needed.
pub struct Database {
    pool: Pool,
    connect_timeout: Option<Duration>,
    closing_idle: Once,
}

impl Load for Database {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let url: DatabaseUrl = settings.load()?;
        let tls = MakeRustlsConnect::new(certificates::config(
            url.roots.unwrap_or_else(certificates::public_roots),
        ));
        let pool = Pool::builder(Manager::new(url.config, tls)).max_size(url.pool_size);
        // Reusing the newest connection lets those that a burst opened fall idle.
        let pool = pool.queue_mode(QueueMode::Lifo).build();
        Ok(Self {
            pool: pool.expect("a pool without timeouts needs no runtime"),
            connect_timeout: url.connect_timeout,
            closing_idle: Once::new(),
        })
    }
}

impl Database {
    async fn call(&self, sql: &'static str, parameters: &Parameters<'_>) -> Result<Vec<Row>> {
        self.call_within(PATIENCE, sql, parameters).await
    }

    async fn call_one(&self, sql: &'static str, parameters: &Parameters<'_>) -> Result<Row> {
        self.call(sql, parameters).await?.pop().ok_or_else(|| Code::Internal.into())
    }

    /// For a function that returns `json`, or null.
    async fn call_json<T: DeserializeOwned>(
        &self,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Option<T>> {
        let value = self.call_one(sql, parameters).await?.try_get::<_, Option<Json<T>>>(0);
        Ok(value.map_err(|_| Code::SchemaOutdated)?.map(|Json(value)| value))
    }

    /// Tries at most twice, which is safe because every function can be repeated.
    async fn call_within(
        &self,
        patience: Duration,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Vec<Row>> {
        let deadline = Instant::now() + patience;
        let mut may_retry = true;
        loop {
            let connection = self.connect_by(deadline).await?;
            // A connection that died while the process was frozen may never say so.
            let suspect = may_retry && Object::metrics(&connection).recycle_count > 0;
            let until =
                if suspect { deadline.min(Instant::now() + patience / 2) } else { deadline };

            let error = match timeout_at(until, query(connection, sql, parameters)).await {
                Ok(Ok(rows)) => return Ok(rows),
                Ok(Err(error)) if !failure::is_transient(&error) => {
                    return Err(failure::explain(&error));
                }
                Ok(Err(error)) => failure::explain(&error),
                Err(_elapsed) => Code::DatabaseUnavailable.into(),
            };
            // What broke one connection has probably broken the idle ones too.
            self.pool.retain(|_, _| false);
            if !std::mem::take(&mut may_retry) {
                return Err(error);
            }
        }
    }
}

/// The connection returns to the pool only if it answers. Otherwise it is closed, also when this
/// future is dropped, so that no later request waits behind a query that hangs.
async fn query(
    connection: Object,
    sql: &str,
    parameters: &Parameters<'_>,
) -> Result<Vec<Row>, tokio_postgres::Error> {
    let connection = scopeguard::guard(connection, |connection| drop(Object::take(connection)));
    let rows = connection.query_typed(sql, parameters).await?;
    drop(ScopeGuard::into_inner(connection));
    Ok(rows)
}

fn column<'a, T: FromSql<'a>>(row: &'a Row, name: &str) -> Result<T> {
    row.try_get(name).map_err(|_| Error::from(Code::SchemaOutdated))
}

/// Postgres cannot store NUL in `text` or `jsonb`.
fn storable(text: &str) -> String {
    text.replace('\0', "\u{FFFD}")
}

fn storable_json(value: Value) -> Value {
    match value {
        Value::String(text) if text.contains('\0') => storable(&text).into(),
        Value::Array(items) => items.into_iter().map(storable_json).collect(),
        Value::Object(fields) => fields
            .into_iter()
            .map(|(name, value)| (storable(&name), storable_json(value)))
            .collect(),
        other => other,
    }
}
