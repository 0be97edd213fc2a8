//! Bringing in failed deliveries: from GitHub's log, or else by asking for them again.
//!
//! No answer makes us give one up. It is tried until it is stored, or too old for the log.

use std::time::Duration;

use futures_util::future::join_all;

use super::Milestone;
use super::list::{GET, POST};
use super::queries::recovery::{Due, Outcome};
use super::run::{Run, ends_a_run};
use crate::github::deliveries::Logged;
use crate::{Code, Result, log};

const AT_ONCE: i32 = 16;

/// What each of those that are read at once may take. A larger one is read again, by itself.
const USUAL: usize = 512 << 10;
/// A payload has at most 25 MB, and the log adds headers and perhaps white space.
const LARGEST: usize = 40 << 20;

impl Run<'_> {
    /// Reads a batch side by side, and stores it oldest first.
    pub(super) async fn recover(&self, by: Duration) -> Result<()> {
        while let Some(batch) = self.next_batch(false, AT_ONCE, GET, by).await? {
            let read = batch.iter().map(|due| self.app.logged(&due.attempt_id, USUAL));
            let mut outcomes = Vec::new();
            for (due, mut logged) in batch.iter().zip(join_all(read).await) {
                if logged.as_ref().is_err_and(|error| error.code() == Code::BodyTooLarge) {
                    if !self.afford(GET, 0, by).await? {
                        continue;
                    }
                    logged = self.app.logged(&due.attempt_id, LARGEST).await;
                }
                let outcome = async { self.store(due, logged?).await }.await;
                outcomes.extend(self.judge(outcome).await?.map(|outcome| (due, outcome)));
            }
            self.note(&outcomes).await?;
        }
        Ok(())
    }

    pub(super) async fn redeliver(&self, by: Duration) -> Result<()> {
        while let Some(batch) = self.next_batch(true, AT_ONCE / 4, POST, by).await? {
            let ask = batch.iter().map(|due| self.app.redeliver_attempt(&due.attempt_id));
            let mut outcomes = Vec::new();
            for (due, answer) in batch.iter().zip(join_all(ask).await) {
                self.count(|report| report.redelivered += u32::from(matches!(answer, Ok(true))));
                let outcome = answer.map(|_| Outcome::Again);
                outcomes.extend(self.judge(outcome).await?.map(|outcome| (due, outcome)));
            }
            self.note(&outcomes).await?;
        }
        Ok(())
    }

    /// Deliveries that are still needed, once a call for each is paid for.
    async fn next_batch(
        &self,
        lacks_payload: bool,
        count: i32,
        price: i32,
        by: Duration,
    ) -> Result<Option<Vec<Due>>> {
        loop {
            let due = self.database.due_deliveries(self.began_at, lacks_payload, count).await?;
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
        for (due, outcome) in outcomes {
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

    /// `None` leaves the delivery as it is, for the next run.
    async fn judge(&self, outcome: Result<Outcome>) -> Result<Option<Outcome>> {
        Ok(match outcome {
            Ok(outcome) => Some(outcome),
            Err(error) if matches!(error.code(), Code::BadRequest | Code::BodyTooLarge) => {
                log::tolerated("delivery_unusable", &error);
                Some(Outcome::Again)
            }
            Err(error) => {
                let outcome = (!ends_a_run(&error)).then_some(Outcome::Again);
                self.fail(error).await?;
                outcome
            }
        })
    }
}
