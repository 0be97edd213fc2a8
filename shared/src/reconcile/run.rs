//! What the steps of one run share: its clock, its pace and its tally.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use time::OffsetDateTime;
use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use super::list::List;
use super::queries::runs::RunReport;
use super::{Ended, Goal, Milestone, Reconciler, Round};
use crate::db::Database;
use crate::events::Subscription;
use crate::github::App;
use crate::session::Gate;
use crate::{Code, Error, Result, log, scope};

/// A run waits out so much of an earlier one's rate limit. Otherwise it fails at once.
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

pub(super) struct Run<'a> {
    pub database: &'a Database,
    pub app: &'a App,
    pub subscription: &'a Subscription,
    pub gate: &'a Gate,
    /// By the database's clock.
    pub began_at: OffsetDateTime,
    /// What was read or checked since then is not due again, unless something marks it.
    pub routine_since: OffsetDateTime,
    /// The lists that this run is not done with. It also signals each page.
    pub unread: watch::Sender<Vec<List>>,
    began: Instant,
    round: Round,
    tally: Mutex<Tally>,
}

#[derive(Default)]
struct Tally {
    report: RunReport,
    failure: Option<Error>,
    milestones: Vec<Milestone>,
    is_stopped: bool,
}

impl<'a> Run<'a> {
    pub async fn begin(reconciler: &'a Reconciler, began: Instant, goal: Goal) -> Result<Self> {
        let Reconciler { database, app, subscription, gate, .. } = reconciler;
        let held = if let Goal::EndOf(Some(Round(round))) = goal { Some(round) } else { None };
        let (began_at, round) = database.begin_run(held).await?;
        let run = Self {
            database,
            app,
            subscription,
            gate,
            began_at,
            routine_since: if matches!(goal, Goal::Everything) { began_at } else { round },
            unread: watch::Sender::new(vec![List::Log, List::Installations]),
            began,
            round: Round(round),
            tally: Mutex::default(),
        };
        let pause = database.pause_runs(Duration::ZERO).await?;
        if pause > LONGEST_PAUSE {
            run.stop(Error::from(Code::GitHubRateLimited).retry_after(pause));
        }
        Ok(run)
    }

    pub async fn end(self) -> Result<Ended> {
        let Tally { mut report, failure, milestones, .. } = std::mem::take(&mut *self.tally());
        report.error = failure.as_ref().map(|error| error.code().name().into());
        report.more |= self.database.end_run(self.round.0, &report).await?;
        Ok(Ended { report, failure, round: self.round, milestones })
    }

    /// Waits until GitHub's limit has room for `points`, leaving `keep` of its burst to others.
    /// False if that would be over `by` into the run, or if the run has stopped.
    pub async fn afford(&self, points: i32, keep: i32, by: Duration) -> Result<bool> {
        let Some(patience) = by.checked_sub(self.began.elapsed()) else { return Ok(false) };
        if self.is_stopped() {
            return Ok(false);
        }
        let Some(wait) = self.database.book_points(points, keep, patience).await? else {
            return Ok(false);
        };
        timeout(wait, scope::stopping()).await.ok();
        Ok(!self.is_stopped())
    }

    fn is_stopped(&self) -> bool {
        self.tally().is_stopped || scope::is_stopping()
    }

    pub fn count(&self, change: impl FnOnce(&mut RunReport)) {
        change(&mut self.tally().report);
    }

    pub fn reach(&self, milestone: Milestone) {
        self.tally().milestones.push(milestone);
    }

    /// Keeps a failure for the end, and stops the run if no other call would fare better.
    pub async fn fail(&self, error: Error) -> Result<()> {
        let wait = error.wait();
        if ends_a_run(&error) {
            self.stop(error);
        } else {
            self.fail_alone(error);
        }
        if let Some(wait) = wait {
            self.database.pause_runs(wait).await?;
        }
        Ok(())
    }

    fn stop(&self, error: Error) {
        self.tally().is_stopped = true;
        self.fail_alone(error);
    }

    /// Keeps a failure that says nothing about other calls.
    pub fn fail_alone(&self, error: Error) {
        log::tolerated("reconcile_step_failed", &error);
        let mut tally = self.tally();
        if !tally.failure.as_ref().is_some_and(ends_a_run) {
            tally.failure = Some(error);
        }
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Such a failure is not the fault of what was asked about, which keeps its place.
pub(super) fn ends_a_run(error: &Error) -> bool {
    matches!(error.code(), Code::GitHubRateLimited | Code::Misconfigured)
}
