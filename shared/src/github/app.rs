//! Acting as the app itself, and as its installations.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use http::{Method, StatusCode};
use josekit::jws::{self, JwsHeader};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::json;
use time::{Duration, OffsetDateTime};

use super::answer::{Answer, send, unavailable};
use super::{GitHub, GraphqlAnswer, TOKEN_LAG};
use crate::config::{All, Load, Problems, Settings, pem_blocks};
use crate::crypto::{Rs256, Token};
use crate::model::{Attempt, Installation, Listing, Repository};
use crate::{Code, Error, Result};

/// The app as GitHub describes it.
#[derive(Debug, Deserialize)]
#[non_exhaustive]
pub struct AppProfile {
    /// The name in its URL.
    pub slug: String,
    /// Older servers leave it out.
    pub client_id: Option<String>,
}

/// Where GitHub sends the app's webhooks.
#[derive(Debug, Deserialize)]
#[non_exhaustive]
pub struct HookConfig {
    /// The webhook URL.
    pub url: Option<String>,
}

#[derive(Clone, Deserialize)]
struct InstallationToken {
    token: Token,
    #[serde(with = "time::serde::rfc3339")]
    expires_at: OffsetDateTime,
}

/// The holder of the private key. It sees all that an installation covers, whoever is asking.
pub struct App {
    github: Arc<GitHub>,
    id: u64,
    key: Rs256,
    tokens: Mutex<HashMap<i64, InstallationToken>>,
}

impl Load for App {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (github, id, key) = (
            settings.load(),
            settings.required("GITHUB_APP_ID", |id| {
                id.parse().map_err(|_| "must be the app's numeric id")
            }),
            settings.required("GITHUB_PRIVATE_KEY", |text| {
                let key = pem_blocks(text).iter().find_map(|der| Rs256::from_der(der));
                key.ok_or("must be the whole text of the app's .pem file")
            }),
        )
            .all()?;
        Ok(Self { github, id, key, tokens: Mutex::default() })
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

    /// Every repository that an installation covers.
    pub async fn repositories(&self, installation_id: i64) -> Result<Vec<Repository>> {
        #[derive(Deserialize)]
        struct Page {
            repositories: Vec<Repository>,
        }
        let list = |token| async move {
            let path = "/installation/repositories";
            self.github.list(&token, path, |page: Page| page.repositories).await
        };
        Ok(self.as_installation(installation_id, list).await?.items)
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
        let jwt = self.jwt()?;
        self.github.list(&jwt, "/app/installations", |page| page).await.map_err(blame_key)
    }

    /// One installation, or `None` if GitHub answers 404.
    pub async fn installation(&self, id: i64) -> Result<Option<Installation>> {
        let answer = self.call(Method::GET, &format!("/app/installations/{id}")).await?;
        if answer.status == StatusCode::NOT_FOUND { Ok(None) } else { answer.json().map(Some) }
    }

    /// The first attempt at each delivery of the last 3 days that never succeeded, oldest first.
    /// The flag is true if `deadline` came before the end of GitHub's list.
    pub async fn failed_deliveries(&self, deadline: Instant) -> Result<(Vec<Attempt>, bool)> {
        let horizon = OffsetDateTime::now_utc() - Duration::days(3);
        let (mut settled, mut failed) = (HashSet::new(), Vec::new());
        let jwt = self.jwt()?;
        // The list is newest first, so even a part of it shows every success that follows a failure.
        let mut next = Some(self.github.endpoint("/app/hook/deliveries?per_page=100"));
        while let Some(url) = next.take_if(|_| Instant::now() < deadline) {
            let page: Vec<Attempt>;
            (page, next) = self.github.page(&jwt, &url).await.map_err(blame_key)?;
            for attempt in page {
                if attempt.delivered_at <= horizon {
                    next = None;
                } else if attempt.status == "OK" {
                    settled.insert(attempt.guid);
                } else if !attempt.redelivery {
                    failed.push(attempt);
                }
            }
        }
        failed.reverse();
        failed.retain(|attempt| settled.insert(attempt.guid.clone()));
        Ok((failed, next.is_some()))
    }

    /// The latest attempts at delivery, newest first.
    pub async fn recent_deliveries(&self) -> Result<Vec<Attempt>> {
        self.call(Method::GET, "/app/hook/deliveries?per_page=30").await?.json()
    }

    /// Asks GitHub to deliver again. False if GitHub no longer can.
    pub async fn redeliver(&self, attempt: &Attempt) -> Result<bool> {
        let path = format!("/app/hook/deliveries/{}/attempts", attempt.id);
        let answer = self.call(Method::POST, &path).await?;
        match answer.status {
            StatusCode::ACCEPTED => Ok(true),
            status if status.is_client_error() => Ok(false),
            _ => Err(unavailable("GitHub did not take a request to deliver again. Try again.")),
        }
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
        let url = self.github.endpoint("/app/hook/config");
        let request = self.github.authorized(Method::PATCH, url, &self.jwt()?);
        send(request.json(&json!({ "secret": secret }))).await?.success().map_err(blame_key)
    }

    async fn call(&self, method: Method, path: &str) -> Result<Answer> {
        let url = self.github.endpoint(path);
        let answer = send(self.github.authorized(method, url, &self.jwt()?)).await?;
        match answer.status {
            StatusCode::UNAUTHORIZED => Err(blame_key(Code::Reauthenticate.into())),
            _ => Ok(answer),
        }
    }

    fn jwt(&self) -> Result<Token> {
        // Dated a minute back, since GitHub's clock may be behind ours.
        let now = OffsetDateTime::now_utc().unix_timestamp();
        let claims = json!({ "iat": now - 60, "exp": now + 540, "iss": self.id.to_string() });
        let mut header = JwsHeader::new();
        header.set_token_type("JWT");
        let jwt = jws::serialize_compact(claims.to_string().as_bytes(), &header, &self.key);
        Ok(jwt.map_err(|_| Code::Internal)?.into())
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
        let soon = OffsetDateTime::now_utc() + Duration::minutes(5);
        if let Some(cached) = self.cache().get(&id).filter(|cached| cached.expires_at > soon) {
            return Ok(cached.token.clone());
        }
        let answer =
            self.call(Method::POST, &format!("/app/installations/{id}/access_tokens")).await?;
        if matches!(answer.status, StatusCode::NOT_FOUND | StatusCode::FORBIDDEN) {
            return Err(Code::NotAccessible.into());
        }
        let issued: InstallationToken = answer.json()?;
        self.cache().insert(id, issued.clone());
        Ok(issued.token)
    }

    fn cache(&self) -> MutexGuard<'_, HashMap<i64, InstallationToken>> {
        self.tokens.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn blame_key(error: Error) -> Error {
    match error.code() {
        Code::Reauthenticate => {
            Error::new(Code::Misconfigured, "GitHub refused GITHUB_APP_ID or GITHUB_PRIVATE_KEY.")
        }
        _ => error,
    }
}
