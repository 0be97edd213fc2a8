//! When the crons ran.

use std::time::Duration;

use tokio_postgres::types::Type;

use crate::Result;
use crate::db::{Database, Parameters, column};

#[doc(hidden)]
impl Database {
    /// `None` if it is this process's turn to run the cron. Otherwise, how long until the next turn.
    pub(crate) async fn claim_cron(
        &self,
        name: &str,
        period: Duration,
    ) -> Result<Option<Duration>> {
        let given: &Parameters<'_> = &[(&name, Type::TEXT), (&period.as_secs_f64(), Type::FLOAT8)];
        let row = self.call_once("select hubgate.claim_cron($1, $2) as wait", given).await?;
        let wait = Duration::try_from_secs_f64(column(&row, "wait")?).unwrap_or(period);
        Ok(Some(wait).filter(|wait| !wait.is_zero()))
    }
}
