//! Checking installations and their repositories, in turns of a few pages.
//!
//! An installation's row in `installation_sync` has its state, and `hubgate.urgency` its queue.
//!
//! | An installation is | Queue | It becomes |
//! | --- | --- | --- |
//! | marked by an event | 1 | being listed; checked, if it is suspended; deleted, by a 404 that GitHub confirms |
//! | new, or changed in the app's list | 2 | the same |
//! | being listed | 3 | checked, by its last page; being listed once more, if that leaves a doubt |
//! | checked | 4 | being listed, in the next round; marked, by an event |
//! | failing, by an error at any step | 5 | what it was, by a step that succeeds or a new event |
//! | deleted | none | new, if the app's list shows it again |

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use tokio::sync::Mutex;

use super::Milestone;
use super::list::{GET, List, POST};
use super::proof::Pages;
use super::queries::checks::{NextPage, Step};
use super::run::{Run, ends_a_run};
use crate::error::Hint;
use crate::github::PageSize;
use crate::{Code, Error, Result};

/// A page of repositories is half a megabyte.
const AT_ONCE: i32 = 12;
/// Then a large installation goes to the back of its queue.
const PAGES_A_TURN: usize = 20;
/// What is left to each list that is being read. Its pages come one by one, so it cannot compete.
const KEPT_FOR_A_LIST: i32 = 150;

#[derive(Default)]
struct Queue {
    waiting: VecDeque<i64>,
    /// Those that are having their turn.
    busy: Vec<i64>,
}

struct Checks<'a> {
    run: &'a Run<'a>,
    by: Duration,
    queue: Mutex<Queue>,
    /// Checks book their points one at a time, so that other work never waits behind them all.
    booking: Mutex<()>,
}

impl Run<'_> {
    pub(super) async fn check(&self, by: Duration) -> Result<()> {
        let (queue, booking) = Default::default();
        let checks = Checks { run: self, by, queue, booking };
        try_join_all((0..AT_ONCE).map(|_| checks.work())).await.map(drop)
    }
}

impl Checks<'_> {
    async fn work(&self) -> Result<()> {
        while let Some(id) = self.next().await? {
            match self.take_turn(id).await {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => self.fail(id, error).await?,
            }
            self.queue.lock().await.busy.retain(|other| *other != id);
        }
        Ok(())
    }

    /// While none is due, waits for what the list of installations may still bring.
    async fn next(&self) -> Result<Option<i64>> {
        let Run { database, began_at, routine_since, unread, .. } = self.run;
        let mut unread = unread.subscribe();
        loop {
            let is_listing = unread.borrow_and_update().contains(&List::Installations);
            let mut queue = self.queue.lock().await;
            if queue.waiting.is_empty() {
                let due =
                    database.due_installations(*began_at, *routine_since, &queue.busy, AT_ONCE);
                queue.waiting = due.await?.into();
            }
            let id = queue.waiting.pop_front();
            queue.busy.extend(id);
            drop(queue);
            if id.is_some() || !is_listing || unread.changed().await.is_err() {
                return Ok(id);
            }
        }
    }

    /// False if the run has no time or points left.
    async fn take_turn(&self, id: i64) -> Result<bool> {
        let Run { database, app, .. } = self.run;
        // With the first page, so that no turn is paid for in part and then dropped.
        let token = if app.has_token(id) { 0 } else { POST };
        if !self.afford(GET + token + GET).await? {
            return Ok(false);
        }
        let (mut step, mut pages) = self.begin(id).await?;
        let mut size = PageSize::FOR_A_CRON;
        for page in 0..PAGES_A_TURN {
            let Some(at) = step.next else { break };
            if page > 0 && !self.afford(GET * size.calls() as i32).await? {
                return Ok(false);
            }
            step = match self.read_page(id, at, size, &mut pages).await {
                Err(error) if size.shrinks_for(&error) => continue,
                // Each installation has an hourly limit of its own, which must hold up no other.
                Err(error) if error.hint == Some(Hint::TokenUsedUp) && app.has_token(id) => {
                    database.delay_check(id, error.wait().unwrap_or_default()).await?;
                    self.run.fail_alone(error.about(format_args!("Installation {id}")));
                    return Ok(true);
                }
                Err(error) if error.code() == Code::NotAccessible => {
                    self.explain_refusal(id).await?
                }
                step => step?,
            };
        }
        if step.is_done {
            self.run.count(|report| report.checked += 1);
            self.run.reach(Milestone::Checked(id));
        }
        Ok(true)
    }

    async fn begin(&self, id: i64) -> Result<(Step, Pages)> {
        let asked_at = Instant::now();
        let installation = self.run.app.installation(id).await?;
        let (step, pages) =
            self.run.database.begin_check(id, installation.as_ref(), asked_at).await?;
        self.run.count(|report| match installation {
            Some(_) => report.repaired += step.changed,
            None => report.removed += step.changed,
        });
        Ok((step, pages))
    }

    /// It may have been suspended or deleted just now. If not, the refusal is likely to last.
    async fn explain_refusal(&self, id: i64) -> Result<Step> {
        let (step, _) = self.begin(id).await?;
        let message = "GitHub refuses to list its repositories, although it is not suspended.";
        if step.next.is_none() {
            Ok(step)
        } else {
            Err(Error::new(Code::GitHubUnavailable, message))
        }
    }

    async fn read_page(
        &self,
        id: i64,
        at: NextPage,
        size: PageSize,
        pages: &mut Pages,
    ) -> Result<Step> {
        let Run { database, app, .. } = self.run;
        let (page, total) = app.repository_page(id, at.page.unsigned_abs(), size).await?;
        if at.page == 1 {
            *pages = Pages::default();
        }
        pages.add(page.items.iter().map(|repository| repository.id), total);
        let step = database.store_page(id, at, &page, pages).await?;
        self.run.count(|report| report.repositories += step.changed);
        self.run.reach(Milestone::Read(id, at.page));
        Ok(step)
    }

    async fn afford(&self, points: i32) -> Result<bool> {
        let _turn = self.booking.lock().await;
        let keep = KEPT_FOR_A_LIST * self.run.unread.borrow().len() as i32;
        self.run.afford(points, keep, self.by).await
    }

    async fn fail(&self, id: i64, error: Error) -> Result<()> {
        if ends_a_run(&error) {
            return self.run.fail(error).await;
        }
        self.run.database.delay_check(id, Duration::ZERO).await?;
        self.run.reach(Milestone::Checked(id));
        match error.is_policy() {
            true => self.run.count(|report| report.blocked += 1),
            false => self.run.fail_alone(error.about(format_args!("Installation {id}"))),
        }
        Ok(())
    }
}
