//! One attempt to refresh one version of a pair. It runs detached from its request, since GitHub's
//! answer is the only copy of the new pair.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::Tokens;
use super::pair::{LEASE, Stored};
use super::queries::tokens::Holder;
use super::unstored::{KEEP_TRYING, RETRY, Unstored};
use crate::crypto::{Token, random_text};
use crate::db::PATIENCE;
use crate::github::TokenPair;
use crate::{Code, Error, Result, scope};

/// Between the renewals of the lease. Two can fail before it runs out.
const HEARTBEAT: Duration = Duration::from_secs(4);

pub(super) struct Rotation {
    pub tokens: Tokens,
    pub holder: Holder,
    pub user_id: i64,
    pub version: String,
}

impl Rotation {
    /// `None` if another request holds the lease or has already refreshed.
    pub async fn run(self, refresh_token: Token) -> Result<Option<Stored>> {
        let (database, lease) = (&self.tokens.database, random_text());
        if !self.claim(&lease).await? {
            return Ok(None);
        }
        let issued = match self.ask(refresh_token, &lease).await {
            Ok(issued) => issued,
            Err(error) => {
                return database.release_refresh(&self.holder, &lease).await.and(Err(error));
            }
        };
        let mut unstored = self.tokens.unstored(self.user_id, self.holder.kind(), &issued);
        if matches!(self.holder, Holder::Session(_)) {
            unstored.seal_as_the_users();
        }
        let renewed = Stored::new(unstored.held().pair.clone());

        // The request answers 503 in time, while the attempts to store go on.
        match timeout(PATIENCE, scope::detach(self.store(unstored))).await {
            Ok(Ok(stored)) => stored.map(|()| Some(renewed)),
            _ => Err(Code::DatabaseUnavailable.into()),
        }
    }

    async fn claim(&self, lease: &str) -> Result<bool> {
        self.tokens.database.claim_refresh(&self.holder, &self.version, lease, LEASE).await
    }

    /// Keeps the lease for as long as GitHub takes.
    async fn ask(&self, refresh_token: Token, lease: &str) -> Result<TokenPair> {
        let oauth = self.tokens.oauth.clone();
        let mut answer = scope::detach(async move { oauth.refresh(&refresh_token).await });
        loop {
            match timeout(HEARTBEAT, &mut answer).await {
                Ok(answer) => return answer.map_err(|_| Code::Internal)?,
                Err(_) => drop(self.claim(lease).await),
            }
        }
    }

    /// This pair exists nowhere else, so it is worth waiting for the database.
    async fn store(self, unstored: Unstored) -> Result<()> {
        let Self { tokens, holder, user_id, version } = &self;
        let (began, mut may_be_stored) = (Instant::now(), false);
        let outcome = loop {
            let outcome = tokens.database.store_tokens(holder, version, unstored.held()).await;
            may_be_stored |= outcome.as_ref().is_err_and(Error::may_have_committed);
            if outcome.is_ok() || began.elapsed() > KEEP_TRYING {
                break outcome;
            }
            sleep(RETRY).await;
        };
        // If its holder has ended meanwhile, whoever did that knew only the old pair.
        let ended = Error::from(Code::Unauthenticated);
        match (outcome, holder) {
            (Ok(false), Holder::Session(_)) => Err(unstored.discard(ended).await),
            (Ok(false), Holder::Grants(_)) => {
                unstored.stored();
                tokens.revoke_for(&[*user_id]).await;
                Err(ended)
            }
            (Err(error), _) if !may_be_stored => Err(unstored.discard(error).await),
            (outcome, _) => {
                unstored.stored();
                outcome.map(drop)
            }
        }
    }
}
