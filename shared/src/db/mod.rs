//! Running statements on Postgres, and migrating it. Each subject keeps its own `queries`.
//!
//! Each call is one unnamed statement that runs one function from `migrations/functions/`: one
//! round trip, one transaction, and nothing left on the connection, as a transaction pooler requires.

pub(crate) mod call;
mod cancel;
mod clock;
mod connect;
mod crowd;
mod failure;
pub(crate) mod logins;
mod migrate;
pub(crate) mod rows;
mod schema;

use std::sync::{Arc, Once};
use std::time::Duration;

pub(crate) use call::CallLimits;
use cancel::Canceller;
use clock::Clock;
use crowd::Crowd;
use deadpool::managed::QueueMode;
use deadpool_postgres::{Manager, Pool};
pub use migrate::{FUNCTIONS_VERSION, MIGRATE_PATIENCE, MigrateError, Migration, SCHEMA_VERSION};
use serde_json::Value;
use tokio_postgres::Row;
use tokio_postgres::types::{FromSql, ToSql, Type};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::config::{DatabaseUrl, Load, Problems, Settings};
pub use crate::released::db::*;
use crate::{Code, Error, Result, certificates};

/// Leaves time to answer 503 within 5 s.
pub(crate) const PATIENCE: Duration = Duration::from_secs(4);

pub(crate) type Parameters<'a> = [(&'a (dyn ToSql + Sync), Type)];

/// A pool of connections, opened as they are needed.
pub struct Database {
    pool: Pool,
    canceller: Arc<Canceller>,
    crowd: Arc<Crowd>,
    pub(crate) clock: Clock,
    connect_timeout: Option<Duration>,
    tidying: Once,
}

impl Load for Database {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let url: DatabaseUrl = settings.load()?;
        let tls = MakeRustlsConnect::new(certificates::config(
            url.roots.unwrap_or_else(certificates::public_roots),
        ));
        let pool =
            Pool::builder(Manager::new(url.config.clone(), tls.clone())).max_size(url.pool_size);
        // Reusing the newest connection lets those that a burst opened fall idle.
        let pool = pool.queue_mode(QueueMode::Lifo).build();
        Ok(Self {
            pool: pool.expect("a pool without timeouts needs no runtime"),
            canceller: Arc::new(Canceller { config: url.config, tls }),
            crowd: Arc::default(),
            clock: Clock::default(),
            connect_timeout: url.connect_timeout,
            tidying: Once::new(),
        })
    }
}

pub(crate) fn column<'a, T: FromSql<'a>>(row: &'a Row, name: &str) -> Result<T> {
    row.try_get(name).map_err(|_| Error::from(Code::SchemaOutdated))
}

/// Postgres cannot store NUL in `text` or `jsonb`.
pub(crate) fn storable(text: &str) -> String {
    text.replace('\0', "\u{FFFD}")
}

pub(crate) fn storable_json(value: Value) -> Value {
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
