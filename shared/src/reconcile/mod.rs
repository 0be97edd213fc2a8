//! Making the tables agree with GitHub, and bringing in the deliveries that failed.
//!
//! Every step is one page or one delivery, and commits with its place. So a run may end anywhere,
//! or overlap with another, and the next one carries on.

mod backoff;
mod checks;
mod list;
mod passes;
mod progress;
mod proof;
mod queries;
mod recovery;
mod run;

use std::sync::Arc;
use std::time::Duration;

use futures_util::try_join;
use list::List;
use progress::Milestone;
pub use progress::Progress;
pub use queries::runs::{ReconcileStatus, RunReport};
use run::Run;
use time::OffsetDateTime;
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

use crate::config::{Load, Problems, Settings};
use crate::db::Database;
use crate::events::Subscription;
use crate::github::App;
use crate::session::Gate;
use crate::{Error, Result};

// By when each stage begins its last call, within the 60 s that both platforms are set to allow.
const FAILURES_LISTED: Duration = Duration::from_secs(12);
const HEAD_START: Duration = Duration::from_secs(20);
const LOG_READ: Duration = Duration::from_secs(38);
const LAST_CALL: Duration = Duration::from_secs(46);
/// Whatever is still under way is dropped.
const CUT_OFF: Duration = Duration::from_secs(52);

/// Does the work of `cron/reconcile`.
pub struct Reconciler {
    database: Arc<Database>,
    app: Arc<App>,
    subscription: Subscription,
    gate: Arc<Gate>,
}

/// As many runs as it takes to read every list and check every installation once.
#[derive(Clone, Copy, Debug)]
pub struct Round(OffsetDateTime);

/// How a run ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Ended {
    /// What it did.
    pub report: RunReport,
    /// One failure stops no other work, but it does fail the run.
    pub failure: Option<Error>,
    /// The round that it was part of.
    pub round: Round,
    milestones: Vec<Milestone>,
}

/// What a run checks beyond the urgent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Goal {
    /// All that it has time for, the longest unchecked first.
    Everything,
    /// What this round still lacks; without one, the round that is under way.
    EndOf(Option<Round>),
}

impl Load for Reconciler {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (database, app, subscription, gate) = settings.load()?;
        Ok(Self { database, app, subscription, gate })
    }
}

impl Reconciler {
    /// Works for under a minute. It fails by itself only if the database does.
    pub async fn run(&self, goal: Goal) -> Result<Ended> {
        let began = Instant::now();
        self.database.wake(LAST_CALL).await?;
        let run = Run::begin(self, began, goal).await?;
        timeout_at(began + CUT_OFF, all_work(&run, began)).await.unwrap_or(Ok(()))?;
        run.end().await
    }
}

/// A delivery that may kill the run waits until the rest is done, or has had most of the time.
async fn all_work(run: &Run<'_>, began: Instant) -> Result<()> {
    let (done, is_done) = oneshot::channel();
    let rest = async { work(run).await.map(|()| done.send(())) };
    let suspects = async {
        timeout_at(began + LOG_READ, is_done).await.ok();
        run.recover_suspects(LAST_CALL).await
    };
    try_join!(rest, suspects).map(drop)
}

/// Failed deliveries have a head start, since GitHub forgets them. Then all kinds of work go side
/// by side, so that none starves another.
async fn work(run: &Run<'_>) -> Result<()> {
    run.read(List::Failures, FAILURES_LISTED).await?;
    run.recover(HEAD_START).await?;
    let deliveries = async {
        try_join!(run.read(List::Log, LOG_READ), run.recover(LOG_READ))?;
        run.recover(LAST_CALL).await?;
        // Last, as only the whole log shows which of them have succeeded since.
        run.redeliver(LAST_CALL).await
    };
    try_join!(deliveries, run.read(List::Installations, LAST_CALL), run.check(LAST_CALL))?;
    // For what the deliveries that came in last have marked.
    run.check(LAST_CALL).await
}
