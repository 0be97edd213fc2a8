//! Bringing in failed deliveries: from GitHub's log, or else by asking for them again.
//!
//! No answer makes us give one up. It is tried until it is stored, or too old for the log.

use std::time::Duration;

use futures_util::future::join_all;

use super::Milestone;
use super::list::{GET, POST};
use super::queries::recovery::{Due, Outcome, Which};
use super::run::{Run, ends_a_run};
use crate::github::deliveries::Logged;
use crate::{Code, Result, log};

const AT_ONCE: i32 = 16;

/// What each of those that are read at once may take. A larger one is read again, by itself.
const USUAL: usize = 512 << 10;
/// A payload has at most 25 MB, and the log adds headers and perhaps white space.
const LARGEST: usize = 40 << 20;

impl Run<'_> {
    pub(super) async fn recover(&self, by: Duration) -> Result<()> {
        self.recover_all(Which::Readable(AT_ONCE), by).await
    }

    /// Those that earlier runs have died over, one at a time.
    pub(super) async fn recover_suspects(&self, by: Duration) -> Result<()> {
        self.recover_all(Which::Suspect, by).await
    }

    /// Reads a batch side by side, and stores it oldest first.
    async fn recover_all(&self, which: Which, by: Duration) -> Result<()> {
        let limit = if matches!(which, Which::Suspect) { LARGEST } else { USUAL };
        while let Some(batch) = self.next_batch(which, GET, by).await? {
            self.database.begin_recoveries(&batch).await?;
            let read = batch.iter().map(|due| self.app.logged(&due.attempt_id, limit));
            let mut outcomes = Vec::new();
            for (due, logged) in batch.iter().zip(join_all(read).await) {
                let outcome = match logged {
                    Err(error) if error.code() == Code::BodyTooLarge && limit < LARGEST => {
                        self.recover_large(due, by).await
                    }
                    logged => async { self.store(due, logged?).await }.await,
                };
                outcomes.push((due, self.judge(outcome).await?));
            }
            self.note(&outcomes).await?;
        }
        Ok(())
    }

    /// It is begun a second time. So if the run dies now, it alone is a suspect.
    async fn recover_large(&self, due: &Due, by: Duration) -> Result<Outcome> {
        if !self.afford(GET, 0, by).await? {
            return Ok(Outcome::Left);
        }
        self.database.begin_recoveries(std::slice::from_ref(due)).await?;
        self.store(due, self.app.logged(&due.attempt_id, LARGEST).await?).await
    }

    pub(super) async fn redeliver(&self, by: Duration) -> Result<()> {
        while let Some(batch) =
            self.next_batch(Which::LackingPayload(AT_ONCE / 4), POST, by).await?
        {
            let ask = batch.iter().map(|due| self.app.redeliver_attempt(&due.attempt_id));
            let mut outcomes = Vec::new();
            for (due, answer) in batch.iter().zip(join_all(ask).await) {
                self.count(|report| report.redelivered += u32::from(matches!(answer, Ok(true))));
                let outcome = answer.map(|_| Outcome::Again);
                outcomes.push((due, self.judge(outcome).await?));
            }
            self.note(&outcomes).await?;
        }
        Ok(())
    }

    /// Deliveries that are still needed, once a call for each is paid for.
    async fn next_batch(&self, which: Which, price: i32, by: Duration) -> Result<Option<Vec<Due>>> {
        loop {
            let due = self.database.due_deliveries(self.began_at, which).await?;
            let (needless, batch): (Vec<_>, Vec<_>) = due.into_iter().partition(|d| d.is_needless);
            if needless.is_empty() {
                let points = price * batch.len() as i32;
                return Ok((points > 0 && self.afford(points, 0, by).await?).then_some(batch));
            }
            let settled: Vec<_> = needless.iter().map(|due| (due, Outcome::Settled)).collect();
            self.note(&settled).await?;
        }
    }

    async fn note(&self, outcomes: &[(&Due, Outcome)]) -> Result<()> {
        for (due, outcome) in
            outcomes.iter().filter(|(_, outcome)| !matches!(outcome, Outcome::Left))
        {
            self.reach(Milestone::Tried(due.guid.clone(), matches!(outcome, Outcome::Settled)));
        }
        self.database.note_outcomes(outcomes).await
    }

    async fn store(&self, due: &Due, logged: Option<Logged>) -> Result<Outcome> {
        let Some(logged) = logged else { return Ok(Outcome::Again) };
        let Some(mut delivery) = logged.delivery(&due.guid)? else {
            return Ok(Outcome::LacksPayload);
        };
        self.gate.weigh(&mut delivery);
        let is_new = self.database.recover(&delivery, self.subscription.wants(&delivery)).await?;
        self.count(|report| report.recovered += u32::from(is_new));
        Ok(Outcome::Settled)
    }

    async fn judge(&self, outcome: Result<Outcome>) -> Result<Outcome> {
        Ok(match outcome {
            Ok(outcome) => outcome,
            Err(error) if matches!(error.code(), Code::BadRequest | Code::BodyTooLarge) => {
                log::tolerated("delivery_unusable", &error);
                Outcome::Again
            }
            Err(error) => {
                let outcome = if ends_a_run(&error) { Outcome::Left } else { Outcome::Again };
                self.fail(error).await?;
                outcome
            }
        })
    }
}
