//! What runs of `reconcile` share.

use std::time::Duration;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use time::OffsetDateTime;
use time::serde::rfc3339;
use tokio_postgres::types::Type;

use crate::Result;
use crate::db::{Database, column};
use crate::http::docs::Time;

/// What one run of `reconcile` did.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, Serialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RunReport {
    /// Installations whose check ended.
    pub checked: u32,
    /// Installations that were added or changed.
    pub repaired: u32,
    /// Installations that were deleted.
    pub removed: u32,
    /// Repositories that were added, changed or removed.
    pub repositories: u32,
    /// Failed deliveries that were read from GitHub's log and stored.
    pub recovered: u32,
    /// Failed deliveries that GitHub was asked to send again, as its log has no payload.
    pub redelivered: u32,
    /// Installations whose organization shuts the app out.
    pub blocked: u32,
    /// Whether work is left for the next run.
    pub more: bool,
    /// The code that the run failed with. Never in an answer of 200.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// When `reconcile` last ran, and how far behind it is.
#[derive(Clone, Debug, Deserialize, JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct ReconcileStatus {
    /// When the last run began.
    #[serde(with = "rfc3339")]
    #[schemars(with = "Time")]
    pub last_run_at: OffsetDateTime,
    /// When the one before it began.
    #[serde(with = "rfc3339::option")]
    #[schemars(with = "Option<Time>")]
    pub previous_run_at: Option<OffsetDateTime>,
    /// Null while the last run goes on, and if it was killed.
    pub last_report: Option<RunReport>,
    /// The age of the last finished round, or else of the first. All that is older was checked.
    pub behind_seconds: u64,
    /// All that are known.
    pub installations: u64,
    /// Those that are marked, or that this round has yet to check.
    pub waiting_installations: u64,
    /// Those whose last check failed or was blocked.
    pub failing_installations: u64,
    /// Failed deliveries that are known, and not yet stored.
    pub waiting_deliveries: u64,
}

#[doc(hidden)]
impl Database {
    /// `None` before the first run.
    pub async fn reconcile_status(&self) -> Result<Option<ReconcileStatus>> {
        self.call_json("select hubgate.reconcile_status()", &[]).await
    }

    /// When the run and its round began, by the database's clock.
    pub(crate) async fn begin_run(
        &self,
        round: Option<OffsetDateTime>,
    ) -> Result<(OffsetDateTime, OffsetDateTime)> {
        let sql = "select * from hubgate.begin_run($1)";
        let row = self.call_once(sql, &[(&round, Type::TIMESTAMPTZ)]).await?;
        Ok((column(&row, "began_at")?, column(&row, "round")?))
    }

    /// Whether work is left.
    pub(crate) async fn end_run(&self, round: OffsetDateTime, report: &RunReport) -> Result<bool> {
        let sql = "select hubgate.end_run($1, $2) as more";
        let report = json!(report);
        let row =
            self.call_one(sql, &[(&round, Type::TIMESTAMPTZ), (&report, Type::JSONB)]).await?;
        column(&row, "more")
    }

    /// Has every run wait at least this long, and returns how long they must.
    pub(crate) async fn pause_runs(&self, wait: Duration) -> Result<Duration> {
        let sql = "select hubgate.pause_runs($1) as seconds";
        let row = self.call_one(sql, &[(&wait.as_secs_f64(), Type::FLOAT8)]).await?;
        Ok(Duration::try_from_secs_f64(column(&row, "seconds")?).unwrap_or_default())
    }

    /// How long to wait before spending them; `None` if that would be over `patience`.
    pub(crate) async fn book_points(
        &self,
        points: i32,
        keep: i32,
        patience: Duration,
    ) -> Result<Option<Duration>> {
        let row = self
            .call_one(
                "select hubgate.book_points($1, $2, $3) as wait",
                &[
                    (&points, Type::INT4),
                    (&keep, Type::INT4),
                    (&patience.as_secs_f64(), Type::FLOAT8),
                ],
            )
            .await?;
        Ok(column::<Option<f64>>(&row, "wait")?.and_then(|s| Duration::try_from_secs_f64(s).ok()))
    }

    pub(crate) async fn read_place<T: DeserializeOwned>(&self, list: &str) -> Result<Option<T>> {
        self.call_json("select hubgate.read_place($1)", &[(&list, Type::TEXT)]).await
    }

    pub(crate) async fn save_place(
        &self,
        list: &str,
        read_at: Option<OffsetDateTime>,
        place: &impl Serialize,
    ) -> Result<()> {
        self.call(
            "select hubgate.save_place($1, $2, $3)",
            &[(&list, Type::TEXT), (&read_at, Type::TIMESTAMPTZ), (&json!(place), Type::JSONB)],
        )
        .await
        .map(drop)
    }
}
