//! From a user's grant to a new narrowed token, which is stored and not yet handed out.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use policy::Ids;
use secrecy::ExposeSecret;
use serde_json::json;

use super::Caller;
use super::fitting::{Source, with_what_fits};
use super::mint::not_granted;
use super::queries::narrowed::AgreedGrant;
use super::record::token_sha256;
use crate::crypto::Token;
use crate::github::{Narrowing, Scoped};
use crate::grants::queries::consent::ConfirmedUser;
use crate::model::{Installation, User};
use crate::session::Tokens;
use crate::session::queries::tokens::{Holder, TokenRow};
use crate::session::refresh::LivePair;
use crate::session::sealed::Kind;
use crate::{Code, Error, Result};

pub(super) struct Narrower<'a> {
    pub tokens: &'a Tokens,
    pub caller: &'a Caller<'a>,
    pub grant: &'a AgreedGrant,
    pub kind: Kind,
    pub installation: i64,
    /// Within the grant.
    pub narrowing: Narrowing,
    /// Whether its repositories are the grant's, of which an installation may have only some.
    pub is_flexible: bool,
    /// The installation's, from before GitHub is asked.
    pub version: Option<&'a str>,
}

impl Narrower<'_> {
    /// It fails with `reauthenticate` or `unauthenticated` if the grant or its pair has ended.
    pub async fn run(self, pair: TokenRow) -> Result<()> {
        let (user, was_tried) = (self.grant.grantor.profile.id, AtomicBool::new(false));
        let pair = LivePair::new(self.tokens, Holder::Grants(user), user, pair);
        let ask = |token| self.ask(token, was_tried.swap(true, Ordering::Relaxed));
        let (scoped, narrowing) = pair.with_token(ask).await?;

        let unstored = self.tokens.unstored(user, self.kind.clone(), &scoped.tokens);
        if let Some(Err(error)) =
            scoped.permissions.as_ref().map(|granted| narrowing.check(granted))
        {
            return Err(unstored.discard(error).await);
        }
        let mut held = json!(unstored.held());
        held["details"] = json!({
            "token_sha256": token_sha256(scoped.tokens.access_token.expose_secret()),
            "permissions": scoped.permissions.map_or(json!(narrowing.permissions), |granted| json!(granted)),
            "narrowing": narrowing,
            "installation_id": self.installation,
            "grant": self.grant.id,
            "fitted_at": (narrowing != self.narrowing).then(|| self.version.unwrap_or_default()),
        });
        let outcome = self.tokens.database.store_narrowed(user, &self.grant.id, &held).await;
        if !unstored.stored_by(outcome)? {
            self.tokens.revoke_for(&[user]).await;
        }
        Ok(())
    }

    async fn ask(&self, token: Token, is_retry: bool) -> Result<(Scoped, Narrowing)> {
        if !self.grant.is_confirmed {
            self.confirm(&token).await?;
        }
        let installation = self.find_installation(&token).await?;
        let (source, narrowing) =
            (Parent { narrower: self, token, installation, is_retry }, self.narrowing.clone());
        match self.is_flexible {
            true => {
                with_what_fits(&self.tokens.database, self.installation, narrowing, &source).await
            }
            false => Ok((source.ask(&narrowing).await?, narrowing)),
        }
    }

    /// Among the user's own, which also shows that they still have access to it.
    async fn find_installation(&self, token: &Token) -> Result<Installation> {
        let github = &self.tokens.oauth.github;
        match github
            .user_installations(token)
            .await?
            .items
            .into_iter()
            .find(|found| found.id == self.installation)
        {
            Some(found) if found.suspended => Err(Code::NotAccessible.into()),
            Some(found) => Ok(found),
            None => Err(github.explain_absence(token, self.installation).await),
        }
    }

    /// Asks GitHub again whether the sign-in lists admit the user, whose login may have changed.
    async fn confirm(&self, token: &Token) -> Result<()> {
        let (github, asked_at) = (&self.tokens.oauth.github, Instant::now());
        let user: User = github.get(token, "/user").await?;
        let user = User { email: user.email.or(self.grant.grantor.profile.email.clone()), ..user };
        let earlier = self.grant.grantor.admitted_by.as_deref().unwrap_or_default();
        let admitted_by = self.tokens.gate.admit_again(github, token, &user, earlier).await?;
        match self
            .tokens
            .database
            .confirm_grantor(&self.tokens.seals, &ConfirmedUser { user, admitted_by, asked_at })
            .await?
        {
            true => Ok(()),
            false => Err(Code::Unauthenticated.into()),
        }
    }
}

/// The pair's access token, at one of the user's installations.
struct Parent<'a> {
    narrower: &'a Narrower<'a>,
    token: Token,
    installation: Installation,
    is_retry: bool,
}

impl Source for Parent<'_> {
    type Token = Scoped;

    async fn ask(&self, narrowing: &Narrowing) -> Result<Scoped> {
        let (tokens, account) = (self.narrower.tokens, self.installation.account.as_ref());
        let account = account.ok_or(Code::NotAccessible)?.id;
        let (oauth, token, asked) = (tokens.oauth.clone(), self.token.clone(), narrowing.clone());
        let call = async move { oauth.narrow(&token, account, &asked).await };
        tokens.issued_by(call).await.map_err(|error| match error.code() {
            // The API has just taken this token, so a second 404 does not prove it dead.
            Code::Reauthenticate if self.is_retry => Error::new(
                Code::GitHubUnavailable,
                "GitHub does not narrow a token that works. Try again, or check GITHUB_CLIENT_SECRET.",
            ),
            Code::BadRequest => not_granted(&self.installation, narrowing).unwrap_or(error),
            _ => error,
        })
    }

    async fn covered(&self, candidates: &[i64]) -> Result<Ids> {
        let github = &self.narrower.tokens.oauth.github;
        let reached = github.user_repository_ids(&self.token, self.installation.id).await?;
        Ok(reached.into_iter().filter(|id| candidates.contains(id)).collect())
    }

    fn out_of_reach(&self) -> Error {
        self.narrower
            .caller
            .refuse(format!("any repository of installation {}", self.installation.id))
    }
}
