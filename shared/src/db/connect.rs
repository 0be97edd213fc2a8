//! Opening connections, waiting for a database that sleeps, and closing what is idle.

use std::time::Duration;

use deadpool::managed::Manager;
use deadpool_postgres::{ClientWrapper, Object, PoolError};
use futures_util::future::BoxFuture;
use scopeguard::ScopeGuard;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::{Database, PATIENCE, failure};
use crate::{Code, Error, Result};

/// A paused Aurora Serverless takes about 15 s.
const WAKING: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_millis(500);

/// A small plan has few slots, and every instance would otherwise keep its own for good.
const IDLE: Duration = Duration::from_secs(10);

impl Database {
    /// A connection for SQL of your own, with the rights of the login in `DATABASE_URL`.
    /// Behind a transaction pooler, use the `query_typed` methods: the others prepare by name.
    pub async fn connection(&self) -> Result<Object> {
        self.connect_by(Instant::now() + PATIENCE).await
    }

    /// Waits until the database answers: for 30 s or the URL's `connect_timeout`, but no longer
    /// than `at_most`. What waiting cannot cure, such as a wrong password, fails at once.
    pub async fn wake(&self, at_most: Duration) -> Result<()> {
        // One that died in a freeze would pass for a database that sleeps.
        self.pool.retain(|_, _| false);
        let mut cause = Error::from(Code::DatabaseUnavailable);
        let attempts = async {
            loop {
                // A pooler accepts at once, and only a query shows what is behind it.
                let error = match self.pool.get().await {
                    Ok(connection) => Busy::from(connection).ping().await.err(),
                    Err(PoolError::Backend(error)) => Some(error),
                    Err(_) => return Err(Code::DatabaseUnavailable.into()),
                };
                match error {
                    None => return Ok(()),
                    Some(error) if failure::may_pass(&error) => cause = failure::explain(&error),
                    Some(error) => return Err(failure::explain(&error)),
                }
                sleep(RETRY).await;
            }
        };
        let patience = self.connect_timeout.unwrap_or(WAKING).min(at_most);
        timeout(patience, attempts).await.unwrap_or(Err(cause))
    }

    /// Whether a connection was used too lately to have died in a freeze.
    pub(crate) fn has_fresh_connection(&self) -> bool {
        let mut is_fresh = false;
        self.pool.retain(|_, metrics| {
            is_fresh |= metrics.last_used() < IDLE / 2;
            true
        });
        is_fresh
    }

    pub(super) fn connect_by(&self, deadline: Instant) -> BoxFuture<'_, Result<Object>> {
        Box::pin(async move {
            self.closing_idle.call_once(|| self.keep_closing_idle());
            let deadline =
                self.connect_timeout.map_or(deadline, |t| deadline.min(Instant::now() + t));
            match timeout_at(deadline, self.pool.get()).await {
                Ok(Ok(connection)) => Ok(connection),
                Ok(Err(PoolError::Backend(error))) => Err(failure::explain(&error)),
                _ => Err(Code::DatabaseUnavailable.into()),
            }
        })
    }

    /// One beyond the pool, to ask about another that is busy.
    pub(super) async fn second_connection(&self) -> Option<ClientWrapper> {
        self.pool.manager().create().await.ok()
    }

    fn keep_closing_idle(&self) {
        let pool = self.pool.weak();
        tokio::spawn(async move {
            loop {
                sleep(IDLE / 2).await;
                let Some(pool) = pool.upgrade() else { return };
                pool.retain(|_, metrics| metrics.last_used() < IDLE);
            }
        });
    }
}

/// A connection that is closed unless it is released. So no later statement waits behind one that
/// hangs, or is hit by its cancel.
pub(super) struct Busy(pub ScopeGuard<Object, fn(Object)>);

impl From<Object> for Busy {
    fn from(connection: Object) -> Self {
        Self(scopeguard::guard(connection, |connection| drop(Object::take(connection))))
    }
}

impl Busy {
    pub fn release(self) {
        drop(ScopeGuard::into_inner(self.0));
    }

    async fn ping(self) -> Result<(), tokio_postgres::Error> {
        self.0.query_typed("select", &[]).await.map(|_| self.release())
    }
}
