//! Tokens that GitHub has just issued, and that no row holds yet.
//!
//! Every new user token is wrapped in [`Unstored`]. However its request then ends, by an error or by
//! running out of time, the token is either stored or revoked.

use std::time::Duration;

use scopeguard::ScopeGuard;
use tokio::time::{Instant, sleep, timeout};

use super::Tokens;
use super::sealed::{Held, Kind};
use crate::crypto::Token;
use crate::github::TokenPair;
use crate::{Code, Error, Result, log, scope};

/// In place of the id of a user whom GitHub has not named yet, or whom the gate refuses.
pub(super) const NOBODY: i64 = 0;

/// How long new tokens are held in memory for a database that is away.
pub(super) const KEEP_TRYING: Duration = Duration::from_secs(25);
pub(super) const RETRY: Duration = Duration::from_millis(250);
/// How long a request waits to see its tokens revoked. The work then goes on without it.
pub(super) const BRIEFLY: Duration = Duration::from_secs(4);

/// Dropping it revokes the tokens.
pub(crate) struct Unstored(ScopeGuard<Issued, fn(Issued)>);

struct Issued {
    tokens: Tokens,
    user: i64,
    held: Held,
    access_token: Token,
    may_be_stored: bool,
}

impl Tokens {
    /// Makes a call that issues tokens. If its answer comes after the request has given up, they are
    /// revoked.
    pub(crate) async fn issued_by<T: AsRef<TokenPair> + Send + 'static>(
        &self,
        call: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let tokens = self.clone();
        let guarded = scope::detach(async move {
            let issued = call.await?;
            Result::<_>::Ok((tokens.unstored(NOBODY, Kind::Session, issued.as_ref()), issued))
        });
        let patience = self.oauth.github.limits.github;
        let answer = timeout(patience, guarded).await.map_err(|_| Code::GitHubTimeout)?;
        let (unless_late, issued) = answer.map_err(|_| Code::Internal)??;
        unless_late.stored();
        Ok(issued)
    }

    pub(crate) fn unstored(&self, user: i64, kind: Kind, pair: &TokenPair) -> Unstored {
        let issued = Issued {
            tokens: self.clone(),
            user,
            held: Held::seal(&self.cipher, user, kind, pair),
            access_token: pair.access_token.clone(),
            may_be_stored: false,
        };
        Unstored(scopeguard::guard(issued, |issued| drop(scope::detach(issued.discard()))))
    }
}

impl Unstored {
    /// The tokens, sealed.
    pub fn held(&self) -> &Held {
        &self.0.held
    }

    /// Only for a session's refresh. The queue's rows can name any user, so theirs get no seal.
    pub(super) fn seal_as_the_users(&mut self) {
        let Issued { tokens, user, held, .. } = &mut *self.0;
        held.pair.seal = tokens.seals.sign(&held.pair.statement(*user));
    }

    /// Something else answers for them now: a row, the queue, or the caller.
    pub fn stored(self) {
        drop(ScopeGuard::into_inner(self.0));
    }

    /// Passes on the outcome of a statement that puts them in `held_tokens`.
    pub fn stored_by<T>(mut self, outcome: Result<T>) -> Result<T> {
        match &outcome {
            Ok(_) => self.stored(),
            Err(error) => self.0.may_be_stored = error.may_have_committed(),
        }
        outcome
    }

    /// Revokes them before the request answers with `error`, unless GitHub is slow.
    pub async fn discard(self, error: Error) -> Error {
        timeout(BRIEFLY, scope::detach(ScopeGuard::into_inner(self.0).discard())).await.ok();
        error
    }
}

impl Issued {
    /// Revokes them directly, and queues them if GitHub does not confirm that.
    ///
    /// If they were stored after all, grants rest on a pair, and a narrowed token may have been handed
    /// out. So the database is asked first. If that is away, a narrowed token is revoked anyway.
    async fn discard(self) {
        let (Tokens { database, oauth, .. }, began) = (&self.tokens, Instant::now());
        let (mut is_to_revoke, mut is_dead) = (!self.may_be_stored, false);
        loop {
            if is_to_revoke && !is_dead {
                match oauth.revoke(&self.access_token).await {
                    Ok(true) if !self.may_be_stored => return,
                    Ok(_) => is_dead = true,
                    Err(error) => log::tolerated("token_not_revoked", &error),
                }
            }
            match database.queue_revocation(self.user, &self.held, is_to_revoke).await {
                Ok(()) => return,
                Err(error) if began.elapsed() > KEEP_TRYING => {
                    return log::tolerated("token_not_revoked", &error);
                }
                Err(_) => sleep(RETRY).await,
            }
            is_to_revoke |= !matches!(self.held.kind, Kind::Pair);
        }
    }
}
