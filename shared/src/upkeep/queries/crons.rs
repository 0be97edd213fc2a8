//! When the crons ran.

use std::time::Duration;

use tokio_postgres::types::Type;

use crate::db::{Database, Parameters, column};
use crate::http::Route;
use crate::{Result, log};

#[doc(hidden)]
impl Database {
    /// Notes that a cron has succeeded. If that fails, its work still stands.
    pub async fn note_success(&self, cron: Route) {
        let sql = "select hubgate.note_cron($1)";
        if let Err(error) = self.call(sql, &[(&cron.cron_name(), Type::TEXT)]).await {
            log::tolerated("cron_not_noted", &error);
        }
    }

    /// Notes that `deliver` has no work and that no receiver is down, since `EVENTS_URL` is not set.
    pub async fn note_no_receiver(&self) {
        let sql = "select hubgate.note_no_receiver(), hubgate.set_down(false)";
        if let Err(error) = self.call(sql, &[]).await {
            log::tolerated("cron_not_noted", &error);
        }
    }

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
