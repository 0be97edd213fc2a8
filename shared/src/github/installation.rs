//! Acting as one of the app's installations.

use std::sync::Arc;
use std::time::Instant;

use http::{Method, StatusCode};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::answer::send;
use super::{
    App, GraphqlAnswer, InstallationToken, Narrowing, PageSize, Rest, RestAnswer, despite_lag,
};
use crate::crypto::Token;
use crate::model::{Page, Repository};
use crate::{Code, Result, log};

#[derive(Deserialize)]
struct Covered {
    total_count: u64,
    repositories: Vec<Repository>,
}

impl App {
    /// Runs any query as an installation. No allow-list applies, and no user's rights.
    pub async fn graphql(
        &self,
        installation_id: i64,
        query: &str,
        variables: &impl Serialize,
    ) -> Result<GraphqlAnswer> {
        let run = |token| async move { self.github.graphql(&token, query, variables).await };
        self.as_installation(installation_id, run).await
    }

    /// Makes any REST call as an installation, with all of its permissions.
    pub async fn rest(&self, installation_id: i64, call: &Rest) -> Result<RestAnswer> {
        let run = |token| async move { self.github.rest(&token, call).await };
        self.as_installation(installation_id, run).await
    }

    /// Every repository that an installation covers.
    pub async fn repositories(&self, installation_id: i64) -> Result<Vec<Repository>> {
        let list = |token| async move {
            let path = "/installation/repositories";
            self.github.list(&token, path, |page: Covered| page.repositories).await
        };
        Ok(self.as_installation(installation_id, list).await?.items)
    }

    /// A hundred of them, and how many there are in all: -1 if that changed meanwhile.
    pub(crate) async fn repository_page(
        &self,
        installation_id: i64,
        number: u32,
        size: PageSize,
    ) -> Result<(Page<Repository>, i32)> {
        let ask = |query: String| async move {
            let url = &self.github.endpoint(&format!("/installation/repositories?{query}"));
            let ask = |token| async move {
                let answer = send(self.github.authorized(Method::GET, url.clone(), &token)).await?;
                // It may have been suspended since the token was made.
                if answer.is_refusal(&[403]) {
                    return Err(Code::NotAccessible.into());
                }
                let Covered { total_count, repositories } = answer.json()?;
                answer.part(repositories, total_count, url)
            };
            self.as_installation(installation_id, ask).await
        };
        let asked_at = Instant::now();
        let whole = size.hundred(number, ask).await?;
        let total = whole.total.try_into().ok().filter(|_| !whole.has_shifted).unwrap_or(-1);
        Ok((whole.into_page(number, asked_at), total))
    }

    /// Succeeds if GitHub lets the app act as this installation, from this address.
    #[doc(hidden)]
    pub async fn try_installation(&self, installation_id: i64) -> Result<()> {
        let path = "/installation/repositories?per_page=1";
        let ask = |token| async move { self.github.get::<IgnoredAny>(&token, path).await };
        self.as_installation(installation_id, ask).await.map(drop)
    }

    /// A new token. GitHub makes about 180 a minute, so keep it for its hour.
    pub async fn mint(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        let path = format!("/app/installations/{id}/access_tokens");
        let answer = self.call_with(Method::POST, &path, narrowing).await?;
        let issued: InstallationToken = match answer.status {
            _ if answer.is_refusal(&[403, 404]) => return Err(Code::NotAccessible.into()),
            StatusCode::UNPROCESSABLE_ENTITY => return Err(Narrowing::refused(&answer)),
            _ => answer.json()?,
        };
        if let Err(error) = narrowing.check_token(&issued) {
            self.revoke_token(&issued.token).await;
            return Err(error);
        }
        Ok(issued)
    }

    /// If this fails, the token still never leaves the process, and expires within the hour.
    async fn revoke_token(&self, token: &Token) {
        let url = self.github.endpoint("/installation/token");
        let revoke = async || {
            send(self.github.authorized(Method::DELETE, url.clone(), token)).await?.success()
        };
        if let Err(error) = despite_lag(revoke).await {
            log::tolerated("token_not_revoked", &error);
        }
    }

    /// The one for our own calls, which no service ever gets.
    async fn own_token(&self, id: i64) -> Result<Arc<InstallationToken>> {
        self.tokens.get_or_make(&id, self.now(), self.mint(id, &Narrowing::default())).await
    }

    /// Whether a call as this installation needs no new token.
    pub(crate) fn has_token(&self, id: i64) -> bool {
        self.tokens.has(&id, self.now())
    }

    /// A kept token that is refused may have been revoked, and a new one may be too new.
    pub(super) async fn as_installation<T, F>(
        &self,
        id: i64,
        call: impl Fn(Token) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        if self.has_token(id) {
            let kept = self.own_token(id).await?;
            match call(kept.token.clone()).await {
                Err(error) if error.code() == Code::Reauthenticate => {
                    self.tokens.forget(&id, &kept);
                }
                outcome => return outcome,
            }
        }
        let token = self.own_token(id).await?.token.clone();
        despite_lag(|| call(token.clone())).await
    }
}
