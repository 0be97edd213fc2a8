use super::queries::tokens::{Holder, TokenRow};
use super::refresh::LivePair;
use super::{SessionHash, Tokens};
use crate::Result;
use crate::crypto::Token;
use crate::github::{Rest, RestAnswer};
use crate::model::{Installation, Listing};

/// A live session's right to act on GitHub.
pub struct Authorized<'a> {
    pub(super) tokens: &'a Tokens,
    pub(super) user_id: i64,
    session: SessionHash,
    pub(super) pair: LivePair<'a>,
}

impl<'a> Authorized<'a> {
    pub(super) fn new(
        tokens: &'a Tokens,
        session: SessionHash,
        user_id: i64,
        row: TokenRow,
    ) -> Self {
        let holder = Holder::Session(session.clone());
        Self { tokens, user_id, session, pair: LivePair::new(tokens, holder, user_id, row) }
    }

    /// The session's hash.
    pub fn session(&self) -> &SessionHash {
        &self.session
    }

    /// Runs `call` with a working token: once, or twice if GitHub refuses the first.
    pub async fn with_token<T, F>(&self, call: impl Fn(Token) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.pair.with_token(call).await
    }

    /// Makes a listing that this token fetched the user's installations. `None` if the session has ended.
    #[doc(hidden)]
    pub async fn link(&self, listing: &Listing<Installation>) -> Result<Option<Vec<Installation>>> {
        let Tokens { database, seals, .. } = self.tokens;
        database.link_installations(seals, self.session.as_str(), self.user_id, listing).await
    }

    /// Makes any REST call as the user.
    pub async fn rest(&self, call: &Rest) -> Result<RestAnswer> {
        let github = &self.tokens.oauth.github;
        self.with_token(|token| async move { github.rest(&token, call).await }).await
    }
}
