//! Telling the database of times, for statements that are held up on their way.

use std::error::Error;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use bytes::BytesMut;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};

/// The database's clock, which is taken to be ours until it says otherwise.
#[derive(Debug, Default)]
pub(crate) struct Clock {
    milliseconds_ahead: AtomicI64,
}

impl Clock {
    /// In Unix seconds.
    pub fn at(&self, instant: Instant) -> f64 {
        self.now() + instant.saturating_duration_since(Instant::now()).as_secs_f64()
    }

    /// Whether this is `hubgate.in_time`'s error. If so, the clock is set by it.
    pub fn learn_from(&self, error: &tokio_postgres::Error) -> bool {
        let error = error.as_db_error().filter(|error| error.code().code() == TOO_LATE);
        let Some(theirs) = error.and_then(|error| error.detail()?.parse::<f64>().ok()) else {
            return false;
        };
        self.milliseconds_ahead.store(((theirs - unix_now()) * 1e3) as i64, Ordering::Relaxed);
        true
    }

    /// For `hubgate.age`.
    pub fn age(&self, since: Instant) -> Age<'_> {
        Age(self, since)
    }

    fn now(&self) -> f64 {
        unix_now() + self.milliseconds_ahead.load(Ordering::Relaxed) as f64 / 1e3
    }
}

pub(super) const TOO_LATE: &str = "HG001";

fn unix_now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

/// It is read when the statement is sent, since connecting may take seconds.
#[derive(Debug)]
pub(crate) struct Age<'a>(&'a Clock, Instant);

impl ToSql for Age<'_> {
    fn to_sql(
        &self,
        kind: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        [self.1.elapsed().as_secs_f64(), self.0.now()].as_slice().to_sql(kind, out)
    }

    fn accepts(kind: &Type) -> bool {
        *kind == Type::FLOAT8_ARRAY
    }

    to_sql_checked!();
}
