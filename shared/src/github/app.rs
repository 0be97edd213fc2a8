//! Acting as the app itself.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use http::{Method, StatusCode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::RequestBuilder;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::answer::{Answer, send};
use super::jwt::AppKey;
use super::narrowing::InstallationToken;
use super::token_cache::TokenCache;
use super::{GitHub, PageSize};
use crate::config::{Load, Problems, Settings};
use crate::model::{Installation, Listing, Page};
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
    /// Those that it asks installations for.
    #[serde(default)]
    pub permissions: BTreeMap<String, String>,
}

/// Where GitHub sends the app's webhooks.
#[derive(Debug, Deserialize)]
#[non_exhaustive]
pub struct HookConfig {
    /// The webhook URL.
    pub url: Option<String>,
}

/// The holder of the private key. It sees all that an installation covers, whoever is asking.
pub struct App {
    pub(super) github: Arc<GitHub>,
    pub(super) key: AppKey,
    pub(super) tokens: TokenCache<i64, InstallationToken>,
}

impl Load for App {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (github, key) = settings.load()?;
        Ok(Self { github, key, tokens: TokenCache::default() })
    }
}

impl App {
    /// The time at GitHub, by which its tokens expire.
    pub(crate) fn now(&self) -> time::OffsetDateTime {
        self.key.now()
    }

    /// The first `count` installations, at most 100.
    #[doc(hidden)]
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
    #[doc(hidden)]
    pub async fn profile(&self) -> Result<AppProfile> {
        self.call(Method::GET, "/app").await?.json()
    }

    /// The app's webhook, or `None` if it has none.
    #[doc(hidden)]
    pub async fn hook(&self) -> Result<Option<HookConfig>> {
        let answer = self.call(Method::GET, "/app/hook/config").await?;
        if answer.status == StatusCode::NOT_FOUND { Ok(None) } else { answer.json().map(Some) }
    }

    /// Makes GitHub sign webhooks with this secret.
    #[doc(hidden)]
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
}
