//! Every way into a session. Each passes the gate.

use std::time::{Duration, Instant};

use futures_util::{FutureExt, try_join};
use http::header::USER_AGENT;
use secrecy::SecretString;
use tokio::time::timeout;
use url::Url;

use super::queries::sign_in::SignInRow;
use super::sealed::{Kind, SealedPair};
use super::unstored::{NOBODY, Unstored};
use super::{Session, SessionHash, SessionId, Sessions, SignedIn, Tokens};
use crate::crypto::{Token, random_text, sha256};
use crate::github::{PageSize, TokenPair};
use crate::http::Request;
use crate::model::{Installation, User};
use crate::state::{Handoff, challenge_of};
use crate::{Code, Error, Result, log};

const USER_AGENT_BYTES: usize = 256;
/// A slow listing must not use up the time of a sign-in that has already succeeded.
const LISTING_TIME: Duration = Duration::from_secs(6);

/// Someone whom the gate has admitted, and who has no session yet. Dropping it revokes their token.
pub struct PendingSignIn {
    row: SignInRow,
    unstored: Unstored,
}

#[doc(hidden)]
impl Tokens {
    /// Connects to the database in the background, while a sign-in waits for GitHub.
    pub fn get_ready(&self) {
        let database = self.database.clone();
        tokio::spawn(async move { database.get_ready().await });
    }

    /// Trades a callback's code for tokens. Any that come too late for the request are revoked.
    pub async fn exchange(
        &self,
        code: &str,
        verifier: &SecretString,
        callback: Url,
    ) -> Result<TokenPair> {
        let (oauth, code, verifier) = (self.oauth.clone(), code.to_owned(), verifier.clone());
        self.issued_by(async move { oauth.exchange(&code, &verifier, &callback).await }).await
    }

    /// Asks GitHub whose a new token is, and what they have installed. If that fails or the gate
    /// refuses them, the token is revoked.
    pub async fn admit(&self, request: &Request, pair: &TokenPair) -> Result<PendingSignIn> {
        let (token, asked_at) = (&pair.access_token, Instant::now());
        self.pending(pair, |tokens| async move {
            let row = async {
                let user = self.oauth.github.identify(token).await?;
                self.pass_gate(request, user, token, tokens, asked_at).await
            };
            let (row, installations) = try_join!(row, self.list_in_time(token).map(Ok))?;
            Ok(SignInRow { installations, ..row })
        })
        .await
    }

    /// Starts their session under a new id, and ends any that this browser had.
    pub async fn begin(
        &self,
        request: &Request,
        sign_in: PendingSignIn,
    ) -> Result<(SessionId, Session)> {
        let (id, replaced) = (SessionId::generate(), SessionId::in_cookies(request));
        let (hash, replaced) = (id.hash(), replaced.iter().map(SessionHash::as_str).collect());
        let row = self.database.begin_session(&self.seals, hash.as_str(), replaced, &sign_in.row);
        let Some(row) = row.await?.and_then(|row| row.check(&self.seals, &hash)) else {
            // With no list, only the user can have done it: by revoking, or signing out everywhere.
            let code =
                if self.gate.admits_anyone { Code::Reauthenticate } else { Code::NotAllowed };
            let error =
                Error::from(code).logging("A removal or a revocation came during the sign-in.");
            return Err(sign_in.unstored.discard(error).await);
        };
        sign_in.unstored.stored();
        log::event("sign_in", Some(row.user.id));
        self.revoke_for(&row.revoking).await;
        Ok((id, Session::new(hash, row)))
    }

    /// Keeps their sign-in for a minute, and returns the code that [`Sessions::exchange`] takes.
    pub async fn hold(&self, handoff: &Handoff, sign_in: PendingSignIn) -> Result<SecretString> {
        let code = random_text();
        let hash = hex::encode(sha256(&code));
        self.database.hold_sign_in(&self.seals, &hash, handoff.challenge(), &sign_in.row).await?;
        sign_in.unstored.stored();
        log::event("handed_off", Some(sign_in.row.user.id));
        Ok(code.into())
    }

    /// Starts a session for a user who is already identified, and lists no installations.
    pub async fn sign_in(
        &self,
        request: &Request,
        user: &User,
        pair: &TokenPair,
    ) -> Result<SessionId> {
        let row = |tokens| {
            self.pass_gate(request, user.clone(), &pair.access_token, tokens, Instant::now())
        };
        Ok(self.begin(request, self.pending(pair, row).await?).await?.0)
    }

    async fn pending<F: Future<Output = Result<SignInRow>>>(
        &self,
        pair: &TokenPair,
        row: impl FnOnce(SealedPair) -> F,
    ) -> Result<PendingSignIn> {
        let unstored = self.unstored(NOBODY, Kind::Session, pair);
        match row(unstored.held().pair.clone()).await {
            Ok(row) => Ok(PendingSignIn { row, unstored }),
            Err(error) => Err(unstored.discard(error).await),
        }
    }

    async fn pass_gate(
        &self,
        request: &Request,
        user: User,
        token: &Token,
        tokens: SealedPair,
        asked_at: Instant,
    ) -> Result<SignInRow> {
        let admitted_by = self.gate.admit(&self.oauth.github, token, &user).await?;
        let agent = request.header(USER_AGENT);
        let user_agent =
            agent.map(|agent| agent[..agent.floor_char_boundary(USER_AGENT_BYTES)].into());
        Ok(SignInRow { user, tokens, user_agent, admitted_by, installations: None, asked_at })
    }

    /// If this fails, the next status call tries again, and in smaller pages.
    async fn list_in_time(&self, token: &Token) -> Option<Vec<Installation>> {
        let github = &self.oauth.github;
        let listing = crate::github::despite_lag(|| {
            github.user_installations_by(PageSize::FOR_A_REQUEST, token)
        });
        let listing =
            timeout(LISTING_TIME, listing).await.unwrap_or(Err(Code::GitHubTimeout.into()));
        Some(listing.inspect_err(|error| log::tolerated("listing_failed", error)).ok()?.items)
    }
}

#[doc(hidden)]
impl Sessions {
    /// Trades a hand-off's code for a session. The code is spent, right or wrong.
    pub async fn exchange(&self, code: &str, verifier: &str) -> Result<SignedIn> {
        let (id, code_hash) = (SessionId::generate(), hex::encode(sha256(code)));
        let (hash, challenge) = (id.hash(), challenge_of(verifier));
        // A session's seal names its user, whom only the waiting row knows.
        let held = match self.seals.are_written() {
            true => self.database.read_handoff(&code_hash).await?,
            false => None,
        };
        let held = held.and_then(|held| held.check(&self.seals, [&code_hash, &challenge]));
        let made =
            self.database.exchange_code(&self.seals, held, &code_hash, &challenge, hash.as_str());
        match made.await?.map(|row| row.check(&self.seals, &hash)) {
            Some(Some(row)) if self.gate.covers(row.admitted_by.as_deref()) => {
                log::event("sign_in", Some(row.user.id));
                return Ok(SignedIn::new(&id, Session::new(hash, row)));
            }
            // The lists changed within the code's minute, or it was forged.
            Some(_) => _ = self.database.sign_out(hash.as_str(), Some(hash.as_str())).await?,
            None => {}
        }
        log::event("refused_code", None);
        let message =
            "That code is wrong, spent or over 60 s old, or its verifier is. Start again.";
        Err(Error::new(Code::BadCode, message))
    }
}
