//! `GET /api/cron/session-gc`: deletes what has expired, a small batch at a time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Serialize;
use shared::Result;
use shared::crypto::CronSecret;
use shared::db::Database;
use shared::events::Outbox;
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::unstable::{TimeLimits, is_stopping};
use shared::upkeep::Expiring::{self, *};

pub const ROUTE: Route = Route::cron("/api/cron/session-gc");

pub type Needs = (CronSecret, Arc<Database>, Arc<TimeLimits>, Outbox);

#[derive(JsonSchema, Serialize)]
struct Report {
    deleted: Deleted,
    /// Whether time ran out first.
    more: bool,
}

#[derive(JsonSchema, Serialize)]
struct Deleted {
    sessions: u64,
    counters: u64,
    events: u64,
    deliveries: u64,
    /// Events that were still waiting, or dead, after 30 days.
    undelivered: u64,
}

pub async fn handle(
    (secret, database, limits, outbox): &Needs,
    request: Request,
) -> Result<Response> {
    request.require_cron(secret)?;
    let deadline = Instant::now() + limits.session_gc;
    database.wake(limits.session_gc).await?;

    let mut sweeps = Expiring::ALL.iter().map(|rows| database.sweep(*rows)).collect::<Vec<_>>();
    // The tables take turns, so that a backlog in one starves no other.
    while sweeps.iter().any(|sweep| !sweep.is_done) && Instant::now() < deadline && !is_stopping() {
        let began = Instant::now();
        // An undelivered event is let go first, and can then be deleted like any other.
        let events_wait = sweeps.iter().any(|sweep| sweep.rows == Undelivered && !sweep.is_done);
        for sweep in &mut sweeps {
            if !(sweep.is_done || sweep.rows == Events && events_wait) {
                sweep.step().await?;
            }
        }
        // Resting as long as it worked leaves the database to users half of the time.
        tokio::time::sleep(began.elapsed().min(Duration::from_millis(50))).await;
    }

    database.note_success(ROUTE).await;
    if !outbox.has_receiver() {
        database.note_no_receiver().await;
    }

    let more = sweeps.iter().any(|sweep| !sweep.is_done);
    let of = |rows| sweeps.iter().find(|sweep| sweep.rows == rows).map_or(0, |sweep| sweep.deleted);
    let deleted = Deleted {
        sessions: of(Sessions),
        counters: of(Counters),
        events: of(Events),
        deliveries: of(Deliveries),
        undelivered: of(Undelivered),
    };
    Response::json(&Report { deleted, more })
}

pub fn describe() -> Docs {
    Docs::new("collectGarbage", "Delete what has expired")
        .needs(Credential::CronSecret)
        .answers::<Report>("What this run did.")
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/cron/_deliver.rs"))]
#[path = "_deliver.rs"]
pub mod api_cron_deliver;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/cron/_deliver.rs"))]
        api_cron_deliver,
    }
}
// End of what `hubgate generate` writes.
