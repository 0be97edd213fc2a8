//! Erasing an installation or a user, a small step at a time. It can be stopped, and run again.

pub(crate) mod queries;

use queries::{BATCH, Erased, Forgetting, Walk};

use crate::{Code, Error, Result};

impl Forgetting<'_> {
    /// Calls `progress` with how many rows it has looked at, and about how many there are.
    pub async fn run(&self, progress: impl Fn(u64, u64)) -> Result<Erased> {
        self.database.require_owner().await?;
        self.database.check_schema().await?;
        if !self.mark().await? {
            let message = "That installation is live. Uninstall the app there first. If that is \
                           done, run `hubgate reconcile`, since the webhook was lost.";
            return Err(Error::new(Code::Forbidden, message));
        }
        // Before the records go, since they say whose some tokens are.
        let mut erased = self.all_but_the_walks().await?;
        let (mut seen, all) = (0, self.rows_to_walk().await?);
        for walk in [Walk::Events, Walk::Records] {
            let mut after = vec![String::new(); 2];
            loop {
                let step = self.step(walk, &after).await?;
                (after, seen) = (step.last, seen + step.seen);
                erased.events += step.erased.events;
                erased.attempts += step.erased.attempts;
                erased.token_records += step.erased.token_records;
                progress(seen, all.max(seen));
                if step.seen < BATCH.into() {
                    break;
                }
            }
        }
        Ok(erased)
    }
}
