use std::sync::Arc;

use futures_util::future::join_all;
use time::OffsetDateTime;

use super::{Authorized, Gate, SessionHash, SessionId, choice};
use crate::config::{Load, Problems, Settings};
use crate::crypto::{Cipher, Token};
use crate::db::Database;
use crate::db::sessions::Ended;
use crate::db::tokens::SealedPair;
use crate::github::{OAuth, TokenPair};
use crate::http::Request;
use crate::model::{Installation, User};
use crate::{Code, Error, Result, log};

const REQUESTS_A_MINUTE: i32 = 600;

/// Which of a user's sessions to end.
#[derive(Debug)]
pub enum SignOut {
    /// The one that made the request.
    Here,
    /// The one with this handle, if it is theirs.
    One(SessionHash),
    /// All of them.
    Everywhere,
}

/// A user's access token, on its way to the user's own service.
#[derive(Debug)]
#[non_exhaustive]
pub struct Lent {
    /// It dies early if the session ends or is refreshed.
    pub token: Token,
    /// `None` if it does not expire.
    pub expires_at: Option<OffsetDateTime>,
    /// Whose it is.
    pub user: User,
}

/// The keeper of users' GitHub tokens: all that needs the token key.
#[derive(Clone)]
pub struct Tokens {
    pub(super) database: Arc<Database>,
    pub(super) cipher: Arc<Cipher>,
    pub(super) oauth: Arc<OAuth>,
    pub(super) gate: Arc<Gate>,
}

impl Load for Tokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (database, cipher, oauth, gate) = settings.load()?;
        Ok(Self { database, cipher, oauth, gate })
    }
}

impl Tokens {
    /// Ends sessions, and revokes their tokens if GitHub is there to hear it.
    pub async fn sign_out(&self, request: &Request, which: SignOut) -> Result<()> {
        let target = match &which {
            SignOut::Here => return self.sign_out_here(request).await,
            SignOut::One(handle) => Some(handle),
            SignOut::Everywhere => None,
        };
        // Without a session there is no telling whose other sessions are meant.
        let own = match self.gate.admits_anyone {
            true => choice::meant(&self.database, &self.gate, request).await?,
            false => {
                let own =
                    choice::newest(&self.database, &self.gate, SessionId::presented(request)?);
                own.await?.map(|(hash, _)| hash)
            }
        };
        let own = own.ok_or(Code::Unauthenticated)?;
        let ended = self.database.end_sessions(own.as_str(), target.map(SessionHash::as_str));
        let ended = ended.await?.ok_or(Code::Unauthenticated)?;
        if target.is_none_or(|target| *target == own) {
            SessionId::clear_cookie(request);
        }
        self.revoke(&[ended]).await;
        Ok(())
    }

    async fn sign_out_here(&self, request: &Request) -> Result<()> {
        let mut ended = Vec::new();
        for hash in self.maybe_live(SessionId::presented(request)?).await? {
            ended.extend(self.database.end_sessions(hash.as_str(), Some(hash.as_str())).await?);
        }
        SessionId::clear_cookie(request);
        self.revoke(&ended).await;
        Ok(())
    }

    /// Drops the dead ones of several, so that a heap of them costs one round trip.
    async fn maybe_live(&self, hashes: Vec<SessionHash>) -> Result<Vec<SessionHash>> {
        if hashes.len() <= 1 {
            return Ok(hashes);
        }
        Ok(choice::live(&self.database, hashes).await?.into_iter().map(|(hash, _)| hash).collect())
    }

    async fn revoke(&self, ended: &[Ended]) {
        for ended in ended.iter().filter(|ended| !ended.tokens.is_empty()) {
            log::event("sign_out", Some(ended.user_id));
        }
        let tokens = ended.iter().flat_map(|ended| &ended.tokens);
        let revocations =
            tokens.map(|sealed| async { self.oauth.revoke(&self.cipher.open(sealed)?).await });
        for error in join_all(revocations).await.into_iter().filter_map(Result::err) {
            log::tolerated("token_not_revoked", &error);
        }
    }

    /// The request's right to act on GitHub as its user, or 401.
    pub async fn authorize(&self, request: &Request) -> Result<Authorized<'_>> {
        self.read(self.meant(request).await?, None).await
    }

    /// The same, and counts the request against the user's 600 a minute, or 429.
    pub async fn authorize_counted(&self, request: &Request) -> Result<Authorized<'_>> {
        self.read(self.meant(request).await?, Some(REQUESTS_A_MINUTE)).await
    }

    /// The user's installations, or 401. GitHub is asked if the list is over 5 minutes old, or
    /// with `refresh`.
    pub async fn installations(
        &self,
        request: &Request,
        refresh: bool,
    ) -> Result<Vec<Installation>> {
        let session = self.meant(request).await?;
        let found = self.database.read_installations(session.as_str(), true, refresh).await?;
        let found = found.filter(|(linked, _)| self.gate.covers(linked.admitted_by.as_deref()));
        let (linked, tokens) = found.ok_or(Code::Unauthenticated)?;
        let Some(row) = tokens else { return Ok(linked.installations) };

        let (user, github) = (Authorized::new(self, session, row), &self.oauth.github);
        let listing =
            user.with_token(|token| async move { github.user_installations(&token).await });
        let linked =
            self.database.link_installations(user.session().as_str(), &listing.await?).await?;
        linked.ok_or_else(|| Code::Unauthenticated.into())
    }

    /// A session's access token, for a server that holds the session's id, or 401.
    pub async fn lend(&self, session_id: &str) -> Result<Lent> {
        let session = SessionId::parse(session_id).ok_or(Code::Unauthenticated)?.hash();
        let found = self.database.read_tokens_and_user(session.as_str()).await?;
        let found = found.filter(|(row, _)| self.gate.covers(row.admitted_by.as_deref()));
        let (row, user) = found.ok_or(Code::Unauthenticated)?;
        let (token, expires_at) = Authorized::new(self, session, row).lasting_token().await?;
        log::event("user_token_issued", Some(user.id));
        Ok(Lent { token, expires_at, user })
    }

    async fn meant(&self, request: &Request) -> Result<SessionHash> {
        let session = choice::meant(&self.database, &self.gate, request).await?;
        session.ok_or_else(|| Code::Unauthenticated.into())
    }

    async fn read(&self, session: SessionHash, limit: Option<i32>) -> Result<Authorized<'_>> {
        let row = self.database.read_tokens(session.as_str(), limit).await?;
        let row = row.filter(|row| self.gate.covers(row.admitted_by.as_deref()));
        let row = row.ok_or(Code::Unauthenticated)?;
        match row.retry_after {
            Some(wait) => Err(Error::from(Code::RateLimited).retry_after(wait)),
            None => Ok(Authorized::new(self, session, row)),
        }
    }

    pub(super) fn seal(&self, pair: &TokenPair) -> SealedPair {
        SealedPair {
            access: self.cipher.seal(&pair.access_token),
            refresh: pair.refresh_token.as_ref().map(|token| self.cipher.seal(token)),
            expires_in: pair.expires_in.map(f64::from),
        }
    }
}
