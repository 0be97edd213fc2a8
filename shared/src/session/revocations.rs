//! Revoking at GitHub the tokens that are queued for it. One leaves the queue only once it is dead.
//!
//! | What is queued | Is dead after |
//! | --- | --- |
//! | a pair | a 204, or `bad_refresh_token` |
//! | a lone token | a 204, its expiry, or a 404 that counts: see `github/revocation.rs` |

use std::time::Duration;

use futures_util::future::join_all;
use schemars::JsonSchema;
use serde::Serialize;
use tokio::time::{Instant, timeout};

use super::Tokens;
use super::queries::revocations::{HeldRow, Queued};
use super::queries::tokens::Holder;
use super::unstored::BRIEFLY;
use crate::github::TokenPair;
use crate::{Code, Error, Result, log, scope};

const AT_ONCE: i32 = 25;
/// No batch is begun later than this: by a request, and by a cron. One can take 30 s.
const FOR_A_REQUEST: Duration = Duration::from_secs(2);
const FOR_A_CRON: Duration = Duration::from_secs(22);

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
        self.drain(&Queued::All, deadline).await
    }

    /// For the request that has queued these users' tokens. It goes on whatever comes of that.
    pub(crate) async fn revoke_for(&self, users: &[i64]) {
        if !users.is_empty() {
            let work = self.clone().revoke_briefly(Queued::Of(users.into()));
            timeout(BRIEFLY, scope::detach(work)).await.ok();
        }
    }

    pub(crate) async fn revoke_briefly(self, which: Queued) {
        if let Err(error) = Box::pin(self.drain(&which, Instant::now() + FOR_A_REQUEST)).await {
            log::tolerated("token_not_revoked", &error);
        }
    }

    /// Tries each token once, until the deadline or GitHub's rate limit.
    async fn drain(&self, which: &Queued, deadline: Instant) -> Result<Revoked> {
        let (mut run, mut began_at) = (Revoked::default(), None);
        loop {
            let mut batch = self.database.next_revocations(which, began_at, AT_ONCE).await?;
            began_at = Some(batch.began_at);
            let outcomes = join_all(batch.rows.iter_mut().map(|row| self.revoke_held(row))).await;
            let (count, mut is_limited) = (outcomes.len(), false);
            let [mut done, mut failed, mut unreadable] = <[Vec<_>; 3]>::default();
            for (row, outcome) in batch.rows.into_iter().zip(outcomes) {
                match outcome.as_ref().map_err(Error::code) {
                    Ok(()) => done.push(row.id),
                    Err(Code::SessionCorrupt | Code::GrantCorrupt) => unreadable.push(row.id),
                    Err(_) => failed.push(row.id),
                }
                if let Err(error) = outcome {
                    log::tolerated("token_not_revoked", &error);
                    is_limited |= error.code() == Code::GitHubRateLimited;
                }
            }
            if count > unreadable.len() {
                self.database.note_revocations(&done, &failed).await?;
            }
            if !unreadable.is_empty() {
                self.database.note_unreadable(&unreadable).await?;
            }
            (run.revoked, run.failed) = (run.revoked + done.len(), run.failed + count - done.len());
            let is_full = count == AT_ONCE as usize;
            if !is_full || is_limited || Instant::now() > deadline || scope::is_stopping() {
                return Ok(Revoked { more: is_full || run.failed > 0, ..run });
            }
        }
    }

    /// Succeeds if the row's tokens are dead.
    async fn revoke_held(&self, row: &mut HeldRow) -> Result<()> {
        let (pair, owner) = (&row.held.pair, row.held.kind.owner(row.user_id));
        let open = |sealed| self.cipher.open_for(&owner, sealed);
        let has_expired = pair.expires_in.is_some_and(|left| left <= 0.0);
        if has_expired && pair.refresh.is_none() || self.oauth.revoke(&open(&pair.access)?).await? {
            return Ok(());
        }
        let Some(refresh) = &pair.refresh else { return self.oauth.confirm_secret().await };
        if scope::is_stopping() {
            return Err(Code::Stopping.into());
        }
        // GitHub may have forgotten the access token, while the refresh token lives on.
        match self.oauth.refresh(&open(refresh)?).await {
            Err(error) if error.code() == Code::Reauthenticate => Ok(()),
            renewed => self.revoke_renewed(row, &renewed?).await,
        }
    }

    /// The new pair takes the old one's place in the queue, and is then revoked.
    async fn revoke_renewed(&self, row: &mut HeldRow, renewed: &TokenPair) -> Result<()> {
        let unstored = self.unstored(row.user_id, row.held.kind.clone(), renewed);
        let id = unstored.held().pair.access.iv.clone();
        // If this fails, dropping `unstored` revokes the pair.
        self.database.store_tokens(&Holder::Grants(row.user_id), &row.id, unstored.held()).await?;
        unstored.stored();
        row.id = id;
        let message = "GitHub does not know a token that it has just issued.";
        let is_revoked = self.oauth.revoke(&renewed.access_token).await?;
        is_revoked.then_some(()).ok_or_else(|| Error::new(Code::GitHubUnavailable, message))
    }
}
