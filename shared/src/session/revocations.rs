//! Revoking at GitHub the tokens that are queued for it. One leaves the queue only once it is dead.

use std::time::Duration;

use futures_util::future::join_all;
use schemars::JsonSchema;
use serde::Serialize;
use tokio::time::Instant;

use super::Tokens;
use super::queries::revocations::{HeldRow, Queued};
use super::sealed::Kind;
use crate::{Code, Error, Result, log};

const AT_ONCE: i32 = 25;
/// A run ends after so many, and the next begins with others.
const MOST_FAILURES: usize = 100;
/// No batch is begun later than this: by a request, and by a cron.
const FOR_A_REQUEST: Duration = Duration::from_secs(2);
const FOR_A_CRON: Duration = Duration::from_secs(35);

/// What a run did.
#[derive(Debug, Default, JsonSchema, Serialize)]
#[non_exhaustive]
pub struct Revoked {
    /// Tokens that are now dead.
    pub revoked: usize,
    /// Those that are kept for another try.
    pub failed: usize,
    /// Whether any is still queued.
    pub more: bool,
}

impl Tokens {
    /// The cron's work.
    #[doc(hidden)]
    pub async fn revoke_queued(&self) -> Result<Revoked> {
        let deadline = Instant::now() + FOR_A_CRON;
        self.database.wake(FOR_A_CRON).await?;
        self.drain(Queued::All, deadline).await
    }

    /// For the request that has queued these users' tokens. It goes on whatever comes of that.
    pub(crate) async fn revoke_for(&self, users: &[i64]) {
        if !users.is_empty() {
            self.revoke_briefly(Queued::Of(users)).await;
        }
    }

    pub(crate) async fn revoke_briefly(&self, which: Queued<'_>) {
        if let Err(error) = Box::pin(self.drain(which, Instant::now() + FOR_A_REQUEST)).await {
            log::tolerated("token_not_revoked", &error);
        }
    }

    async fn drain(&self, which: Queued<'_>, deadline: Instant) -> Result<Revoked> {
        let (mut revoked, mut failed) = (0, Vec::new());
        loop {
            let batch = self.database.queued_revocations(which, &failed, AT_ONCE).await?;
            let outcomes = join_all(batch.iter().map(|row| self.revoke_held(row))).await;
            let (mut done, failed_before, mut is_limited) = (Vec::new(), failed.len(), false);
            for (row, outcome) in batch.iter().zip(outcomes) {
                if outcome.is_ok() { &mut done } else { &mut failed }.push(row.id.clone());
                if let Err(error) = outcome {
                    log::tolerated("token_not_revoked", &error);
                    is_limited |= error.code() == Code::GitHubRateLimited;
                }
            }
            if !batch.is_empty() {
                self.database.note_revocations(&done, &failed[failed_before..]).await?;
            }
            revoked += done.len();
            let is_full = batch.len() == AT_ONCE as usize;
            if !is_full || is_limited || failed.len() >= MOST_FAILURES || Instant::now() > deadline
            {
                return Ok(Revoked {
                    revoked,
                    failed: failed.len(),
                    more: is_full || !failed.is_empty(),
                });
            }
        }
    }

    async fn revoke_held(&self, HeldRow { user_id, held, is_leased, .. }: &HeldRow) -> Result<()> {
        let open = |sealed| self.cipher.open_for(&held.kind.owner(*user_id), sealed);
        let was_known = self.oauth.revoke(&open(&held.pair.access)?).await?;
        // GitHub may have forgotten an expired token, while its refresh token lives on.
        let has_expired = held.pair.expires_in.is_some_and(|left| left <= 0.0);
        let Some(refresh) = held.pair.refresh.as_ref().filter(|_| has_expired && !was_known) else {
            return Ok(());
        };
        if *is_leased {
            return Err(Error::new(
                Code::GitHubUnavailable,
                "The pair is being refreshed, so it is revoked later.",
            ));
        }
        match self.oauth.refresh(&open(refresh)?).await {
            Err(error) if error.code() == Code::Reauthenticate => Ok(()),
            renewed => {
                self.unstored(*user_id, Kind::Pair, &renewed?).discard(Code::Internal.into()).await;
                Ok(())
            }
        }
    }
}
