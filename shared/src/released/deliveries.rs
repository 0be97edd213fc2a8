//! The calls to GitHub from which format version 1 made its own `reconcile`.

use std::collections::HashSet;
use std::time::Instant;

use time::OffsetDateTime;

use crate::Result;
use crate::github::deliveries::LOG_KEPT;
use crate::github::{App, PageSize};
use crate::model::Attempt;

#[doc(hidden)]
impl App {
    /// The first attempt at each delivery of the last 3 days that never succeeded, oldest first.
    /// The flag is true if `deadline` came before the end of GitHub's list.
    #[deprecated = "`Reconciler` recovers them"]
    pub async fn failed_deliveries(&self, deadline: Instant) -> Result<(Vec<Attempt>, bool)> {
        let horizon = OffsetDateTime::now_utc() - LOG_KEPT;
        let (mut attempts, mut next) = (Vec::new(), Some(None::<String>));
        // The list is newest first, so even a part of it shows every success that follows a failure.
        while Instant::now() < deadline
            && let Some(cursor) = &next
        {
            let page = self.log_page(false, cursor.as_deref(), PageSize::FOR_A_CRON).await?;
            let Some(page) = page else { break };
            let is_end = page.items.last().is_some_and(|last| last.delivered_at <= horizon);
            next = page.next.filter(|_| !is_end).map(Some);
            attempts
                .extend(page.items.into_iter().filter(|attempt| attempt.delivered_at > horizon));
        }
        let succeeded = attempts.iter().filter(|attempt| attempt.succeeded());
        let mut settled: HashSet<_> = succeeded.map(|attempt| attempt.guid.clone()).collect();
        attempts.reverse();
        attempts.retain(|attempt| !attempt.redelivery && settled.insert(attempt.guid.clone()));
        Ok((attempts, next.is_some()))
    }

    /// Asks GitHub to deliver again. False if GitHub no longer can.
    #[deprecated = "`Reconciler` does so where it must"]
    pub async fn redeliver(&self, attempt: &Attempt) -> Result<bool> {
        self.redeliver_attempt(&attempt.id.to_string()).await
    }
}
