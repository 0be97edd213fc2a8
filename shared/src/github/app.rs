//! Acting as the app itself, and as its installations.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use http::{Method, StatusCode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::RequestBuilder;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;
use time::{Duration, OffsetDateTime};

use super::answer::{Answer, send, unavailable};
use super::jwt::AppKey;
use super::{
    GitHub, GraphqlAnswer, InstallationToken, Narrowing, PageSize, Rest, RestAnswer, TOKEN_LAG,
};
use crate::config::{Load, Problems, Settings};
use crate::crypto::Token;
use crate::model::{Installation, Listing, Page, Repository};
use crate::{Code, Error, Result};

const NOT_IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// The app as GitHub describes it.
#[derive(Debug, Deserialize)]
#[non_exhaustive]
pub struct AppProfile {
    /// The name in its URL.
    pub slug: String,
    /// Older servers leave it out.
    pub client_id: Option<String>,
    /// Those that it subscribes to.
    #[serde(default)]
    pub events: Vec<String>,
}

/// Where GitHub sends the app's webhooks.
#[derive(Debug, Deserialize)]
#[non_exhaustive]
pub struct HookConfig {
    /// The webhook URL.
    pub url: Option<String>,
}

#[derive(Deserialize)]
struct Covered {
    total_count: u64,
    repositories: Vec<Repository>,
}

/// The holder of the private key. It sees all that an installation covers, whoever is asking.
pub struct App {
    pub(super) github: Arc<GitHub>,
    pub(super) key: AppKey,
    tokens: Mutex<HashMap<i64, InstallationToken>>,
}

impl Load for App {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (github, key) = settings.load()?;
        Ok(Self { github, key, tokens: Mutex::default() })
    }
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
                if answer.status == StatusCode::FORBIDDEN {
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
    pub async fn try_installation(&self, installation_id: i64) -> Result<()> {
        let path = "/installation/repositories?per_page=1";
        let ask = |token| async move { self.github.get::<IgnoredAny>(&token, path).await };
        self.as_installation(installation_id, ask).await.map(drop)
    }

    /// The first `count` installations, at most 100.
    pub async fn some_installations(&self, count: u8) -> Result<Vec<Installation>> {
        self.call(Method::GET, &format!("/app/installations?per_page={count}")).await?.json()
    }

    /// Every installation of the app.
    pub async fn installations(&self) -> Result<Listing<Installation>> {
        let list =
            |jwt| async move { self.github.list(&jwt, "/app/installations", |page| page).await };
        self.key.with_jwt(list).await
    }

    /// A hundred of them.
    pub(crate) async fn installation_page(
        &self,
        number: u32,
        size: PageSize,
    ) -> Result<Page<Installation>> {
        let ask = |query: String| async move {
            let path = format!("/app/installations?{query}");
            let answer = self.call(Method::GET, &path).await?;
            answer.part(answer.json()?, 0, &self.github.endpoint(&path))
        };
        let asked_at = Instant::now();
        Ok(size.hundred(number, ask).await?.into_page(number, asked_at))
    }

    /// One installation, or `None` if GitHub answers 404 and then shows that it knows the app.
    pub async fn installation(&self, id: i64) -> Result<Option<Installation>> {
        let answer = self.call(Method::GET, &format!("/app/installations/{id}")).await?;
        if answer.status == StatusCode::NOT_FOUND {
            self.confirm_known().await?;
        }
        if answer.is_not_found() { Ok(None) } else { answer.json().map(Some) }
    }

    /// A wrong address answers 404 to everything, and so may GitHub during an incident.
    pub(super) async fn confirm_known(&self) -> Result<()> {
        #[derive(Deserialize)]
        struct Identified {
            id: u64,
        }
        let answer = self.call(Method::GET, "/app").await?;
        if answer.status == StatusCode::NOT_FOUND || answer.json::<Identified>()?.id != self.key.id
        {
            let message = "The server does not know this app, so its 404 proves nothing. Check \
                           GITHUB_SERVER_URL and GITHUB_API_URL.";
            return Err(Error::new(Code::Misconfigured, message));
        }
        Ok(())
    }

    /// The app's installation on an organization, or `None` if there is none.
    pub async fn installation_on(&self, organization: &str) -> Result<Option<Installation>> {
        let name = utf8_percent_encode(organization, NOT_IN_NAME);
        let answer = self.call(Method::GET, &format!("/orgs/{name}/installation")).await?;
        if answer.status == StatusCode::NOT_FOUND { Ok(None) } else { answer.json().map(Some) }
    }

    /// What GitHub says of the app.
    pub async fn profile(&self) -> Result<AppProfile> {
        self.call(Method::GET, "/app").await?.json()
    }

    /// The app's webhook, or `None` if it has none.
    pub async fn hook(&self) -> Result<Option<HookConfig>> {
        let answer = self.call(Method::GET, "/app/hook/config").await?;
        if answer.status == StatusCode::NOT_FOUND { Ok(None) } else { answer.json().map(Some) }
    }

    /// Makes GitHub sign webhooks with this secret.
    pub async fn set_hook_secret(&self, secret: &str) -> Result<()> {
        self.call_with(Method::PATCH, "/app/hook/config", &json!({ "secret": secret }))
            .await?
            .success()
    }

    pub(super) async fn call(&self, method: Method, path: &str) -> Result<Answer> {
        self.call_as_app(method, path, send).await
    }

    pub(super) async fn call_with(
        &self,
        method: Method,
        path: &str,
        body: &impl Serialize,
    ) -> Result<Answer> {
        self.call_as_app(method, path, |request| send(request.json(body))).await
    }

    /// Any answer but a 401.
    pub(super) async fn call_as_app<F: Future<Output = Result<Answer>>>(
        &self,
        method: Method,
        path: &str,
        send: impl Fn(RequestBuilder) -> F,
    ) -> Result<Answer> {
        let call = |jwt| {
            let sent =
                send(self.github.authorized(method.clone(), self.github.endpoint(path), &jwt));
            async {
                match sent.await? {
                    answer if answer.status == StatusCode::UNAUTHORIZED => {
                        answer.success().map(|()| answer)
                    }
                    answer => Ok(answer),
                }
            }
        };
        self.key.with_jwt(call).await
    }

    /// The time at GitHub.
    pub(crate) fn now(&self) -> OffsetDateTime {
        self.key.now()
    }

    /// A refused token is either revoked or too new, so the one retry has a new, aged token.
    async fn as_installation<T, F>(&self, id: i64, call: impl Fn(Token) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        match call(self.token(id).await?).await {
            Err(error) if error.code() == Code::Reauthenticate => drop(self.cache().remove(&id)),
            outcome => return outcome,
        }
        let token = self.token(id).await?;
        tokio::time::sleep(TOKEN_LAG).await;
        call(token).await.map_err(|error| match error.code() {
            Code::Reauthenticate => {
                unavailable("GitHub refused the token that it had just issued.")
            }
            _ => error,
        })
    }

    async fn token(&self, id: i64) -> Result<Token> {
        if let Some(token) = self.cached_token(id) {
            return Ok(token);
        }
        let issued = self.mint(id, &Narrowing::default()).await?;
        let mut cache = self.cache();
        cache.retain(|_, cached| cached.expires_at > self.now());
        cache.insert(id, issued.clone());
        Ok(issued.token)
    }

    pub(crate) fn cached_token(&self, id: i64) -> Option<Token> {
        let soon = self.now() + Duration::minutes(5);
        Some(self.cache().get(&id).filter(|cached| cached.expires_at > soon)?.token.clone())
    }

    fn cache(&self) -> MutexGuard<'_, HashMap<i64, InstallationToken>> {
        self.tokens.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
