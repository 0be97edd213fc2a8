//! Running one statement, so that its answer agrees with what committed.
//!
//! | What happens | It committed | Sent again |
//! | --- | --- | --- |
//! | Postgres refuses it, or confirms our cancel | no | if the cause may pass |
//! | The connection breaks, or nothing confirms our cancel | perhaps | only if it is repeatable |
//!
//! Silence alone proves nothing: the database may be slow, or the connection may have died while
//! the process was frozen. So a second connection asks which it is.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use deadpool_postgres::Object;
use futures_util::future::BoxFuture;
use scopeguard::ScopeGuard;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep, sleep_until, timeout, timeout_at};
use tokio_postgres::Row;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::{Json, Type};

use super::connect::Busy;
use super::{Database, PATIENCE, Parameters, failure};
use crate::error::Hint;
use crate::{Code, Error, Result, scope};

/// After this much silence, the database is asked whether it is at work.
const SUSPICION: Duration = Duration::from_millis(1500);
/// It is asked again this often, since a statement that was slow on its way may only just have begun.
const ASKING_AGAIN: Duration = Duration::from_secs(1);
/// An answer to this process so long after a call began shows that the database has not just gone.
const STILL_THERE: Duration = Duration::from_secs(1);
/// How long a cancelled statement has to say how it ended.
const VERDICT: Duration = Duration::from_millis(500);

/// A pooler hides which backend is ours, so any that has been at the same text for long counts.
const IS_RUNNING: &str = "
    select from pg_stat_activity
    where datname = current_database() and state = 'active' and starts_with($1, query)
      and query_start < now() - interval '1 second'";

/// How long a statement may take, and whether it may be sent twice.
#[derive(Clone, Copy)]
pub(crate) struct CallLimits {
    pub patience: Duration,
    /// The patience once the database is known to be there, and at work or busy.
    pub if_running: Duration,
    /// Whether a second answer is as good as a first one that committed and was lost.
    pub is_repeatable: bool,
    /// Whether it ends with `hubgate.in_time`, whose parameter is added as the last.
    pub checks_time: bool,
    /// Whether a server that cannot be reached is tried again, since the caller will not.
    pub waits_for_restart: bool,
    /// Whether it has megabytes, for which its connection would keep the buffers.
    pub is_large: bool,
}

impl CallLimits {
    pub const USUAL: Self = Self::within(PATIENCE);
    /// For a change that must not follow its own 503, however long it was held up on its way.
    pub const IN_TIME: Self = Self { checks_time: true, ..Self::USUAL };

    /// A person is waiting, not a platform.
    pub const FOR_A_PERSON: Self = Self::within(Duration::from_secs(60));

    pub const fn within(patience: Duration) -> Self {
        Self {
            patience,
            if_running: patience,
            is_repeatable: true,
            checks_time: false,
            waits_for_restart: false,
            is_large: false,
        }
    }

    pub const fn once(self) -> Self {
        Self { is_repeatable: false, ..self }
    }
}

/// How an attempt failed.
enum Failed {
    /// A lock was not to be had yet, or the clocks differ. It is worth all the time that is left.
    NotYet(Error),
    /// The connection leads to a server that was failed over from, or is not promoted yet.
    ReadOnly(Error),
    Cancelled(Error),
    Unknown(Error),
    Final(Error),
}

impl From<tokio_postgres::Error> for Failed {
    fn from(error: tokio_postgres::Error) -> Self {
        let cause = failure::explain(&error);
        match error.code() {
            Some(state) if failure::is_contention(state) => Self::NotYet(cause),
            Some(&SqlState::READ_ONLY_SQL_TRANSACTION) => Self::ReadOnly(cause),
            Some(&SqlState::QUERY_CANCELED) => Self::Cancelled(cause),
            _ if failure::is_transient(&error) => Self::Unknown(cause),
            _ => Self::Final(cause),
        }
    }
}

struct Call<'a> {
    database: &'a Database,
    sql: &'static str,
    parameters: &'a Parameters<'a>,
    began: Instant,
    deadline: Instant,
    deadline_if_running: Instant,
    terms: CallLimits,
    may_retry: bool,
}

impl Database {
    /// An `async fn` would be compiled again into each function. A boxed one is compiled here, once.
    pub(crate) fn call_on<'a>(
        &'a self,
        terms: CallLimits,
        sql: &'static str,
        parameters: &'a Parameters<'a>,
    ) -> BoxFuture<'a, Result<Vec<Row>>> {
        Box::pin(async move {
            let now = Instant::now();
            let mut call = Call {
                database: self,
                sql,
                parameters,
                began: now,
                deadline: now + terms.patience,
                deadline_if_running: now + terms.if_running,
                terms,
                may_retry: true,
            };
            // A repeat's rollback says nothing of an attempt whose fate is not known.
            let (mut unknown, mut cause) = (None, Code::DatabaseUnavailable.into());
            loop {
                let attempt = async {
                    let connection = call.connect(&mut cause).await.map_err(Failed::Final)?;
                    call.attempt(connection).await
                };
                let (error, is_to_repeat) = match attempt.await {
                    Ok(rows) => return Ok(rows),
                    Err(Failed::Final(error)) => (error, false),
                    Err(Failed::NotYet(error)) => (error, true),
                    Err(Failed::ReadOnly(error)) => {
                        call.await_writer().await;
                        (error, true)
                    }
                    Err(Failed::Cancelled(error)) => (error, call.start_afresh()),
                    Err(Failed::Unknown(error)) => {
                        unknown = Some(error.clone().with_hint(Hint::MayHaveCommitted));
                        (error, call.start_afresh() && terms.is_repeatable)
                    }
                };
                if !is_to_repeat || Instant::now() >= call.deadline() {
                    // The connection closes first, so that a pooler drops what it still holds.
                    tokio::task::yield_now().await;
                    return Err(unknown.unwrap_or(error));
                }
                cause = error;
            }
        })
    }

    pub(crate) async fn call(
        &self,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Vec<Row>> {
        self.call_on(CallLimits::USUAL, sql, parameters).await
    }

    pub(crate) async fn call_one(
        &self,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Row> {
        self.call_one_on(CallLimits::USUAL, sql, parameters).await
    }

    pub(crate) async fn call_one_on(
        &self,
        terms: CallLimits,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Row> {
        self.call_on(terms, sql, parameters).await?.pop().ok_or_else(|| Code::Internal.into())
    }

    /// For a function whose second answer would leave out what the first did.
    pub(crate) async fn call_once(
        &self,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Row> {
        self.call_one_on(CallLimits::USUAL.once(), sql, parameters).await
    }

    /// For a function that returns `json`, or null.
    pub(crate) async fn call_json<T: DeserializeOwned>(
        &self,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Option<T>> {
        json(&self.call(sql, parameters).await?)
    }
}

/// The first column of the first row.
pub(crate) fn json<T: DeserializeOwned>(rows: &[Row]) -> Result<Option<T>> {
    let value = rows.first().ok_or(Code::Internal)?.try_get::<_, Option<Json<T>>>(0);
    Ok(value.map_err(|_| Code::SchemaOutdated)?.map(|Json(value)| value))
}

impl Call<'_> {
    /// It is the later one if the database has gone on answering this process.
    fn deadline(&mut self) -> Instant {
        if self.database.crowd.answered.get() > Some(self.began + STILL_THERE) {
            self.deadline = self.deadline_if_running;
        }
        self.deadline
    }

    async fn run_out(&mut self) {
        while Instant::now() < self.deadline() {
            sleep_until(self.deadline).await;
        }
    }

    async fn connect(&mut self, cause: &mut Error) -> Result<Object> {
        tokio::select! {
            biased;
            connection = self.database.connect(self.terms.waits_for_restart, cause) => return connection,
            () = self.run_out() => {}
        }
        Err(cause.clone())
    }

    async fn attempt(&mut self, connection: Object) -> Result<Vec<Row>, Failed> {
        // Giving up early is of use only if the statement can then be sent again.
        let was_pooled = Object::metrics(&connection).recycle_count > 0;
        let may_be_dead = was_pooled && self.terms.is_repeatable && self.may_retry;
        let (database, connection) = (self.database, Arc::new(Busy::from(connection)));
        // This also cancels when the caller drops this future.
        let running = scopeguard::guard(connection.clone(), |busy| database.cancel(busy));
        let (limits, with_limits);
        let mut parameters = self.parameters;
        if self.terms.checks_time {
            let deadlines = [self.deadline(), self.deadline_if_running];
            limits = deadlines.map(|at| database.clock.at(at.into_std())).to_vec();
            with_limits = [parameters, &[(&limits, Type::FLOAT8_ARRAY)]].concat();
            parameters = &with_limits;
        }
        let rows = {
            let mut answer = pin!(connection.0.query_typed(self.sql, parameters));
            tokio::select! {
                biased;
                rows = &mut answer => {
                    ScopeGuard::into_inner(running);
                    rows.map_err(|error| match database.clock.learn_from(&error) {
                        true => Failed::NotYet(failure::explain(&error)),
                        false => error.into(),
                    })?
                }
                () = self.lose_patience(may_be_dead) => {
                    drop(running);
                    let silence = Failed::Unknown(Code::DatabaseUnavailable.into());
                    return Ok(timeout(VERDICT, answer).await.map_err(|_| silence)??);
                }
            }
        };
        database.crowd.answered.note();
        if let Some(connection) = Arc::into_inner(connection).filter(|_| !self.terms.is_large) {
            database.release(connection);
        }
        Ok(rows)
    }

    async fn lose_patience(&mut self, may_be_dead: bool) {
        if may_be_dead || self.deadline < self.deadline_if_running {
            let mut pause = SUSPICION;
            while let Ok(Some(is_running)) =
                timeout_at(self.deadline, Box::pin(self.is_running_after(pause))).await
            {
                if is_running {
                    self.database.crowd.answered.note();
                    break;
                } else if may_be_dead {
                    return;
                }
                pause = ASKING_AGAIN;
            }
        }
        self.run_out().await;
    }

    async fn is_running_after(&self, pause: Duration) -> Option<bool> {
        sleep(pause).await;
        let connection = self.database.second_connection().await?;
        let rows = connection.query_typed(IS_RUNNING, &[(&self.sql, Type::TEXT)]).await.ok()?;
        Some(!rows.is_empty())
    }

    /// The idle connections lead to the same server, and a new one may not.
    async fn await_writer(&self) {
        self.database.pool.retain(|_, _| false);
        self.database.crowd.answered.note();
        self.database.crowd.pause().await;
    }

    /// What broke one connection has probably broken the idle ones too. True only once.
    fn start_afresh(&mut self) -> bool {
        self.database.pool.retain(|_, _| false);
        std::mem::take(&mut self.may_retry)
    }
}

impl Database {
    /// The connection stays open meanwhile, or a pooler would not know what to cancel.
    fn cancel(&self, connection: Arc<Busy>) {
        let canceller = self.canceller.clone();
        drop(scope::detach(async move {
            timeout(2 * VERDICT, canceller.cancel(&connection.0.cancel_token())).await.ok();
        }));
    }
}
