//! Opening connections, waiting for a database that sleeps or is full, and closing what is idle.

use std::time::Duration;

use deadpool::managed::Manager;
use deadpool_postgres::{ClientWrapper, Object, Pool, PoolError};
use futures_util::future::BoxFuture;
use scopeguard::ScopeGuard;
use tokio::time::{sleep, timeout};

use super::crowd::{Crowd, FAIR_SHARE};
use super::{Database, PATIENCE, failure};
use crate::{Code, Error, Result};

/// A paused Aurora Serverless takes about 15 s.
const WAKING: Duration = Duration::from_secs(30);
const RETRY: Duration = Duration::from_millis(500);

/// A small plan has few slots, and every instance would otherwise keep its own for good.
const IDLE: Duration = Duration::from_secs(10);
const TIDYING: Duration = Duration::from_secs(1);

impl Database {
    /// A connection for SQL of your own, with the rights of the login in `DATABASE_URL`.
    /// Behind a transaction pooler, use the `query_typed` methods: the others prepare by name.
    pub async fn connection(&self) -> Result<Object> {
        let mut cause = Code::DatabaseUnavailable.into();
        timeout(PATIENCE, self.connect(false, &mut cause)).await.unwrap_or(Err(cause))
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

    /// Tries for as long as the database is full, and perhaps while it refuses as one that restarts.
    /// The caller sets the time. If that runs out, `cause` says what was in the way.
    pub(super) fn connect<'a>(
        &'a self,
        waits_for_restart: bool,
        cause: &'a mut Error,
    ) -> BoxFuture<'a, Result<Object>> {
        Box::pin(async move {
            self.tidying.call_once(|| self.keep_tidying());
            let patience = self.connect_timeout.unwrap_or(Duration::MAX);
            let connected = timeout(patience, self.keep_trying(waits_for_restart, cause)).await;
            connected.unwrap_or_else(|_| Err(cause.clone()))
        })
    }

    async fn keep_trying(&self, waits_for_restart: bool, cause: &mut Error) -> Result<Object> {
        let mut turn = None;
        loop {
            if turn.is_none() && self.crowd.is_dense() {
                *cause = failure::full();
                turn = Some(self.crowd.line.lock().await);
            }
            let status = self.pool.status();
            if !self.crowd.is_dense() || status.size - status.available < FAIR_SHARE {
                let error = match self.pool.get().await {
                    Ok(connection) => return Ok(connection),
                    Err(PoolError::Backend(error)) => error,
                    Err(_) => return Err(Code::DatabaseUnavailable.into()),
                };
                *cause = failure::explain(&error);
                if failure::is_full(&error) {
                    self.crowd.note_full();
                } else if !(waits_for_restart && failure::may_pass(&error)) {
                    return Err(cause.clone());
                }
            }
            self.crowd.pause().await;
        }
    }

    /// Puts a connection back, unless others need it more.
    pub(super) fn release(&self, connection: Busy) {
        if !self.crowd.is_dense() || self.pool.status().size <= FAIR_SHARE {
            connection.release();
            self.crowd.released.notify_waiters();
        }
    }

    /// One beyond the pool, to ask about another that is busy.
    pub(super) async fn second_connection(&self) -> Option<ClientWrapper> {
        one_more(&self.pool, &self.crowd).await
    }

    fn keep_tidying(&self) {
        let (pool, crowd) = (self.pool.weak(), self.crowd.clone());
        tokio::spawn(async move {
            loop {
                sleep(TIDYING).await;
                let Some(pool) = pool.upgrade() else { return };
                if pool.status().size > FAIR_SHARE && !crowd.is_dense() {
                    timeout(TIDYING, one_more(&pool, &crowd)).await.ok();
                }
                let idle = if crowd.is_dense() { Duration::ZERO } else { IDLE };
                pool.retain(|_, metrics| metrics.last_used() < idle);
            }
        });
    }
}

async fn one_more(pool: &Pool, crowd: &Crowd) -> Option<ClientWrapper> {
    let connection = pool.manager().create().await;
    if connection.as_ref().is_err_and(failure::is_full) {
        crowd.note_full();
    }
    connection.ok()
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
    fn release(self) {
        drop(ScopeGuard::into_inner(self.0));
    }

    async fn ping(self) -> Result<(), tokio_postgres::Error> {
        self.0.query_typed("select", &[]).await.map(|_| self.release())
    }
}
