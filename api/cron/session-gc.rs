//! `GET /api/cron/session-gc`: deletes what has expired, a small batch at a time.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::json;
use shared::crypto::CronSecret;
use shared::db::{Database, Expiring};
use shared::http::routes::SESSION_GC;
use shared::http::{Request, Response};
use shared::{Result, platform};

/// Both platforms are set to allow 60 s.
const BUDGET: Duration = Duration::from_secs(45);

pub type Needs = (CronSecret, Arc<Database>);

pub async fn handle((secret, database): &Needs, request: Request) -> Result<Response> {
    request.require_cron(secret)?;
    let deadline = Instant::now() + BUDGET;
    database.wake(BUDGET).await?;

    let tables = [Expiring::Sessions, Expiring::Counters, Expiring::Events, Expiring::Deliveries];
    let mut sweeps = tables.map(|rows| database.sweep(rows));
    // The tables take turns, so that a backlog in one starves no other.
    while sweeps.iter().any(|sweep| !sweep.is_done) && Instant::now() < deadline {
        let began = Instant::now();
        for sweep in sweeps.iter_mut().filter(|sweep| !sweep.is_done) {
            sweep.step().await?;
        }
        // Resting as long as it worked leaves the database to users half of the time.
        tokio::time::sleep(began.elapsed().min(Duration::from_millis(50))).await;
    }

    let more = sweeps.iter().any(|sweep| !sweep.is_done);
    let [sessions, counters, events, deliveries] = sweeps.map(|sweep| sweep.deleted);
    Response::json(&json!({
        "deleted": {
            "sessions": sessions, "counters": counters, "events": events, "deliveries": deliveries,
        },
        "more": more,
    }))
}

fn main() -> ExitCode {
    platform::serve(SESSION_GC, handle)
}
