//! From a request to its user's token.

use time::OffsetDateTime;

use super::queries::installations::ListedRow;
use super::{Authorized, SessionHash, SessionId, Tokens};
use crate::crypto::Token;
use crate::http::Request;
use crate::model::{Installation, User};
use crate::{Code, Error, Result, log};

const REQUESTS_A_MINUTE: i32 = 600;

/// A user's access token, on its way to the user's own service.
#[derive(Debug)]
#[non_exhaustive]
pub struct UserToken {
    /// It dies early if the session ends or is refreshed.
    pub token: Token,
    /// `None` if it does not expire.
    pub expires_at: Option<OffsetDateTime>,
    /// Whose it is.
    pub user: User,
}

impl Tokens {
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
        let ListedRow { session: own, linked, tokens } =
            self.sessions.listed(&session, true, refresh).await?;
        let Some(row) = tokens else { return Ok(linked.installations) };

        let (user, github) = (Authorized::new(self, session, own.user.id, row), &self.oauth.github);
        let listing =
            user.with_token(|token| async move { github.user_installations(&token).await });
        user.link(&listing.await?).await?.ok_or_else(|| Code::Unauthenticated.into())
    }

    /// A session's access token, for a server that holds the session's id, or 401.
    #[doc(hidden)]
    pub async fn user_token(&self, session_id: &str) -> Result<UserToken> {
        let session = SessionId::parse(session_id).ok_or(Code::Unauthenticated)?.hash();
        let found = self.database.read_tokens_and_user(session.as_str()).await?;
        let found = found.and_then(|(row, own)| Some((row, own.check(&self.seals, &session)?)));
        let found = found.filter(|(_, own)| self.gate.covers(own.admitted_by.as_deref()));
        let (row, user) = found.map(|(row, own)| (row, own.user)).ok_or(Code::Unauthenticated)?;
        let (token, expires_at) =
            Authorized::new(self, session, user.id, row).pair.lasting_token().await?;
        log::event("user_token_issued", Some(user.id));
        Ok(UserToken { token, expires_at, user })
    }

    pub(crate) async fn meant(&self, request: &Request) -> Result<SessionHash> {
        self.sessions.meant(request).await?.ok_or_else(|| Code::Unauthenticated.into())
    }

    async fn read(&self, session: SessionHash, limit: Option<i32>) -> Result<Authorized<'_>> {
        let found = self.database.read_tokens(session.as_str(), limit).await?;
        let found = found.and_then(|found| found.check(&self.seals, &session));
        let found = found.filter(|found| self.gate.covers(found.admitted_by.as_deref()));
        let found = found.ok_or(Code::Unauthenticated)?;
        match found.row.retry_after {
            Some(wait) => Err(Error::from(Code::RateLimited).retry_after(wait)),
            None => Ok(Authorized::new(self, session, found.user_id, found.row)),
        }
    }
}
