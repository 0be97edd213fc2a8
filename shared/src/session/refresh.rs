//! Using the token of a session or of a user's grants, and refreshing it exactly once however many requests need it.
//!
//! GitHub's refresh tokens work once, and a refresh kills the old access token too. So one request
//! takes a lease on the row and refreshes, while the others watch the row for the new pair.
//! `pair` has the states, and what is done in each. `rotation` is the work of the one that refreshes.

use std::time::Duration;

use time::OffsetDateTime;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::Tokens;
use super::pair::Stored;
use super::queries::tokens::{Holder, Lease, TokenRow};
use super::rotation::Rotation;
use crate::crypto::{Sealed, Token};
use crate::{Code, Error, Result, log, scope};

/// A request that has waited this long for a refresh that failed does not begin its own.
const SECOND_CHANCE: Duration = Duration::from_secs(2);

/// A pair as it was read, and the means to keep it working.
pub(crate) struct LivePair<'a> {
    tokens: &'a Tokens,
    holder: Holder,
    user_id: i64,
    stored: Stored,
}

impl<'a> LivePair<'a> {
    pub fn new(tokens: &'a Tokens, holder: Holder, user_id: i64, row: TokenRow) -> Self {
        Self { tokens, holder, user_id, stored: row.into() }
    }

    /// Runs `call` with a working token: once, or twice if GitHub refuses the first. The API also
    /// refuses good tokens during incidents, so only GitHub's token endpoints can end the pair.
    pub async fn with_token<T, F>(&self, call: impl Fn(Token) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let open = |stored: &Stored| self.open(stored, &stored.pair.access);
        let mut token = open(&self.stored)?;

        let renewal =
            if self.stored.serves_meanwhile() { None } else { self.renew_if_due().await? };
        let mut used = &self.stored;
        if let Some(Ok(renewed)) = &renewal {
            (token, used) = (open(renewed)?, renewed);
        }
        match call(token).await {
            Err(error) if error.code() == Code::Reauthenticate => {}
            outcome => return outcome,
        }

        let next = match Box::pin(self.after_refusal(used, renewal.as_ref())).await {
            Ok(next) => next,
            Err(error) => return Err(self.give_up(used, error).await),
        };
        sleep_until(next.settles_at.unwrap_or_else(Instant::now)).await;
        let token = open(&next)?;
        match call(token.clone()).await {
            Err(error) if error.code() == Code::Reauthenticate => {
                let verdict = Box::pin(self.tokens.oauth.explain_refusal(&token)).await;
                Err(self.give_up(&next, verdict).await)
            }
            outcome => outcome,
        }
    }

    /// A token and its expiry, for someone who cannot retry. So it is neither one that a refresh
    /// in flight is about to kill, nor one that is too new to work.
    pub(super) async fn lasting_token(&self) -> Result<(Token, Option<OffsetDateTime>)> {
        let now = OffsetDateTime::now_utc();
        self.open(&self.stored, &self.stored.pair.access)?;
        let stored = match self.renew_if_due().await? {
            Some(Ok(renewed)) => renewed,
            None if self.stored.lease == Lease::Held => self.watch(&self.stored).await?,
            _ => self.stored.clone(),
        };
        sleep_until(stored.settles_at.unwrap_or_else(Instant::now)).await;
        let left = stored.pair.expires_in.map(|seconds| time::Duration::seconds(seconds as i64));
        let expires_at = left.and_then(|left| now.truncate_to_second().checked_add(left));
        Ok((self.open(&stored, &stored.pair.access)?, expires_at))
    }

    /// One of a pair's two tokens, if they are this user's.
    fn open(&self, Stored { pair, .. }: &Stored, sealed: &Sealed) -> Result<Token> {
        let seals = &self.tokens.seals;
        if matches!(self.holder, Holder::Session(_))
            && seals.are_checked()
            && seals.read(&pair.statement(self.user_id), pair.seal.as_deref()).is_none()
        {
            log::broken_seal();
            return Err(Code::SessionCorrupt.into());
        }
        self.tokens.cipher.open_for(&self.holder.kind().owner(self.user_id), sealed)
    }

    /// The inner error is that of a refresh which the old token survives.
    async fn renew_if_due(&self) -> Result<Option<Result<Stored>>> {
        if !self.stored.is_due() {
            return Ok(None);
        }
        match Box::pin(self.renew(&self.stored)).await {
            Err(error) if !self.stored.may_still_work() || !is_from_github(&error) => {
                Err(self.give_up(&self.stored, error).await)
            }
            renewal => {
                let note = |error: &Error| log::tolerated("early_refresh_failed", error);
                Ok(Some(renewal.inspect_err(note)))
            }
        }
    }

    /// The pair for the one retry, after at most one refresh in all.
    async fn after_refusal(
        &self,
        refused: &Stored,
        renewal: Option<&Result<Stored>>,
    ) -> Result<Stored> {
        let latest = self.watch(refused).await?;
        if latest.version != refused.version || !latest.is_renewable {
            return Ok(latest);
        }
        match renewal {
            Some(earlier) => earlier.clone(),
            None => self.renew(&latest).await,
        }
    }

    /// A pair newer than `stale`, by our own refresh or another request's.
    async fn renew(&self, stale: &Stored) -> Result<Stored> {
        let sealed = stale.pair.refresh.as_ref().ok_or(Code::Reauthenticate)?;
        let refresh_token = self.open(stale, sealed)?;
        let began = Instant::now();
        loop {
            if scope::is_stopping() {
                let latest = self.watch(stale).await?;
                let is_new = latest.version != stale.version;
                return if is_new { Ok(latest) } else { Err(Code::Stopping.into()) };
            }
            let rotation = Rotation {
                tokens: self.tokens.clone(),
                holder: self.holder.clone(),
                user_id: self.user_id,
                version: stale.version.clone(),
            };
            // If GitHub is late, this request gives up, and the rotation goes on.
            let patience = self.tokens.oauth.github.limits.github;
            let outcome = timeout(patience, scope::detach(rotation.run(refresh_token.clone())));
            let outcome = outcome.await.map_err(|_| Code::GitHubTimeout)?;
            if let Some(renewed) = outcome.map_err(|_| Code::Internal)?? {
                return Ok(renewed);
            }
            let latest = self.watch(stale).await?;
            if latest.version != stale.version {
                return Ok(latest);
            }
            if latest.lease == Lease::Free && began.elapsed() > SECOND_CHANCE {
                let message = "GitHub did not refresh the user's token. Try again.";
                return Err(Error::new(Code::GitHubUnavailable, message));
            }
        }
    }

    /// Reads the row until its pair differs from `known` or no refresh is in flight. No
    /// connection is held in between.
    async fn watch(&self, known: &Stored) -> Result<Stored> {
        let mut pause = Duration::from_millis(20);
        loop {
            let row = self.tokens.database.read_pair(&self.holder).await?;
            let latest = Stored::from(row.ok_or(Code::Reauthenticate)?);
            if latest.version != known.version || latest.lease != Lease::Held {
                return Ok(latest);
            }
            sleep(pause).await;
            pause = (2 * pause).min(Duration::from_millis(250));
        }
    }

    /// The error to answer with. If it says that `stored` is dead, its holder ends.
    async fn give_up(&self, stored: &Stored, error: Error) -> Error {
        if error.code() != Code::Reauthenticate {
            return error;
        }
        // A request that is trying the same dead pair right now must not save it.
        let end = async {
            while let latest = self.watch(stored).await?
                && latest.version == stored.version
                && !latest.may_be_replaced
            {
                if self.tokens.database.end_dead_pair(&self.holder, &stored.version).await? {
                    match self.holder {
                        Holder::Session(_) => log::event("session_ended", None),
                        Holder::Grants(user) => log::event("grants_ended", Some(user)),
                    }
                    return Ok(error);
                }
            }
            let message = "The user's token is being replaced. Try again.";
            Ok(Error::new(Code::GitHubUnavailable, message))
        };
        Box::pin(end).await.unwrap_or_else(|error: Error| error)
    }
}

fn is_from_github(error: &Error) -> bool {
    !matches!(
        error.code(),
        Code::Unauthenticated
            | Code::SessionCorrupt
            | Code::DatabaseUnavailable
            | Code::SchemaOutdated
    )
}
