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

use crate::config::{Load, Problems, Settings, TimeLimits};
use crate::db::Database;
use crate::events::Subscription;
use crate::github::App;
use crate::session::Gate;
use crate::{Error, Result};

/// By when each stage of a run begins its last call.
#[derive(Clone, Copy)]
struct Stages {
    failures_listed: Duration,
    head_start: Duration,
    log_read: Duration,
    last_call: Duration,
    /// Whatever is still under way is dropped.
    cut_off: Duration,
}

impl Stages {
    /// The numbers are the seconds in a run of the usual 52.
    fn within(run: Duration) -> Self {
        let at = |seconds| run * seconds / 52;
        Self {
            failures_listed: at(12),
            head_start: at(20),
            log_read: at(38),
            last_call: at(46),
            cut_off: run,
        }
    }
}

/// Does the work of `cron/reconcile`.
pub struct Reconciler {
    database: Arc<Database>,
    app: Arc<App>,
    subscription: Subscription,
    gate: Arc<Gate>,
    stages: Stages,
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
        let stages = Stages::within(settings.load::<Arc<TimeLimits>>()?.reconcile);
        Ok(Self { database, app, subscription, gate, stages })
    }
}

impl Reconciler {
    /// Works for under a minute. It fails by itself only if the database does.
    pub async fn run(&self, goal: Goal) -> Result<Ended> {
        let began = Instant::now();
        self.database.wake(self.stages.last_call).await?;
        let run = Run::begin(self, began, goal).await?;
        timeout_at(began + self.stages.cut_off, all_work(&run, began, self.stages))
            .await
            .unwrap_or(Ok(()))?;
        run.end().await
    }
}

/// A delivery that may kill the run waits until the rest is done, or has had most of the time.
async fn all_work(run: &Run<'_>, began: Instant, by: Stages) -> Result<()> {
    let (done, is_done) = oneshot::channel();
    let rest = async { work(run, by).await.map(|()| done.send(())) };
    let suspects = async {
        timeout_at(began + by.log_read, is_done).await.ok();
        run.recover_suspects(by.last_call).await
    };
    try_join!(rest, suspects).map(drop)
}

/// Failed deliveries have a head start, since GitHub forgets them. Then all kinds of work go side
/// by side, so that none starves another.
async fn work(run: &Run<'_>, by: Stages) -> Result<()> {
    run.read(List::Failures, by.failures_listed).await?;
    run.recover(by.head_start).await?;
    let deliveries = async {
        try_join!(run.read(List::Log, by.log_read), run.recover(by.log_read))?;
        run.recover(by.last_call).await?;
        // Last, as only the whole log shows which of them have succeeded since.
        run.redeliver(by.last_call).await
    };
    try_join!(deliveries, run.read(List::Installations, by.last_call), run.check(by.last_call))?;
    // For what the deliveries that came in last have marked.
    run.check(by.last_call).await
}
