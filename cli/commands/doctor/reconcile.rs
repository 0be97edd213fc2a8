//! Whether `reconcile` runs, and often enough.

use std::time::Duration;

use indicatif::HumanDuration;
use shared::db::Database;
use shared::reconcile::{ReconcileStatus, RunReport};
use time::OffsetDateTime;

use super::{Finding, not_checked, pass, warn};

const DAY: Duration = Duration::from_secs(86400);
/// Vercel's free plan runs a cron once a day, at any time within its hour.
const LONGEST_GAP: Duration = Duration::from_secs(26 * 3600);

const CATCH_UP: &str = "Run `hubgate reconcile` to catch up, and schedule the cron more often.";

pub async fn audit(database: &Database) -> Finding {
    match database.reconcile_status().await {
        Ok(Some(status)) => judge(&status),
        Ok(None) => not_checked("It has not run yet. `hubgate reconcile` runs it now."),
        Err(error) => not_checked(error.to_string()),
    }
}

fn judge(status: &ReconcileStatus) -> Finding {
    let age = (OffsetDateTime::now_utc() - status.last_run_at).try_into().unwrap_or_default();
    let behind = Duration::from_secs(status.behind_seconds);
    let facts = format!(
        "The last run was {} ago, and it is {} behind, with {} deliveries and {} of {} \
         installations waiting.",
        HumanDuration(age),
        HumanDuration(behind),
        status.waiting_deliveries,
        status.waiting_installations,
        status.installations,
    );
    let report = status.last_report.as_ref();
    if age > LONGEST_GAP {
        warn(facts, "See that the platform's schedule calls /api/cron/reconcile.")
    } else if let Some(code) = report.and_then(|report| report.error.as_ref()) {
        let detail = format!("{facts} That run failed with {}.", code.escape_debug());
        warn(detail, "Run `hubgate reconcile` to see the cause.")
    } else if behind + report.map_or(Duration::ZERO, |run| time_needed(status, run)) > 3 * DAY {
        warn(
            format!("{facts} Its schedule cannot keep up: GitHub keeps deliveries 3 days."),
            CATCH_UP,
        )
    } else {
        pass(facts)
    }
}

/// To do what is waiting, if further runs come as often and do as much as the last.
fn time_needed(status: &ReconcileStatus, last: &RunReport) -> Duration {
    let runs = |waiting: u64, done: u32| waiting.div_ceil(done.max(1).into());
    let runs = runs(status.waiting_installations, last.checked)
        .max(runs(status.waiting_deliveries, last.recovered + last.redelivered));
    let gap = status.previous_run_at.map(|previous| status.last_run_at - previous);
    let gap: Duration = gap.and_then(|gap| gap.try_into().ok()).unwrap_or_default();
    if last.more { gap.saturating_mul(runs.min(10_000) as u32) } else { Duration::ZERO }
}
