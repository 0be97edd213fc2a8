use std::time::{Duration, Instant};

use bytes::Bytes;
use http::header::{ACCEPT, LINK, RETRY_AFTER};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use reqwest::RequestBuilder;
use secrecy::ExposeSecret;
use serde::de::DeserializeOwned;
use time::OffsetDateTime;
use url::Url;

use super::{Hosts, next_page};
use crate::config::{All, Load, Problems, Settings};
use crate::crypto::Token;
use crate::model::Listing;
use crate::{Code, Error, Result, tls};

/// How long a REST or OAuth call may take.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(8);

/// Ends a chain of links that runs in a circle.
const MAX_PAGES: usize = 2000;

/// The HTTP client for GitHub. A token that GitHub refuses fails with [`Code::Reauthenticate`].
pub struct GitHub {
    http: reqwest::Client,
    pub(super) hosts: Hosts,
}

impl Load for GitHub {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (hosts, builder) = (Hosts::load(settings), tls::http_client(settings)).all()?;
        let builder = if hosts.are_loopback() { builder.no_proxy() } else { builder };
        // Connections that idle through a freeze are often dead on waking.
        let http = builder.pool_idle_timeout(Duration::from_secs(20)).build();
        let http = http.map_err(|_| Problems::one("HTTPS_PROXY", "is not usable"))?;
        Ok(Self { http, hosts })
    }
}

impl GitHub {
    /// A GET of any REST path, such as `/user/orgs?per_page=100`, as the token's holder.
    pub async fn get<T: DeserializeOwned>(&self, token: &Token, path: &str) -> Result<T> {
        send(self.authorized(Method::GET, self.endpoint(path), token)).await?.json()
    }

    pub(super) fn endpoint(&self, path_and_query: &str) -> Url {
        let (path, query) = path_and_query.split_once('?').unzip();
        let mut url = self.hosts.api(path.unwrap_or(path_and_query));
        url.set_query(query);
        url
    }

    pub(super) fn post(&self, url: Url) -> RequestBuilder {
        self.http.post(url).timeout(TIMEOUT)
    }

    pub(super) fn rest(&self, method: Method, url: Url) -> RequestBuilder {
        const VERSION: HeaderName = HeaderName::from_static("x-github-api-version");
        self.http
            .request(method, url)
            .timeout(TIMEOUT)
            .header(ACCEPT, HeaderValue::from_static("application/vnd.github+json"))
            .header(VERSION, HeaderValue::from_static("2022-11-28"))
    }

    pub(super) fn authorized(&self, method: Method, url: Url, token: &Token) -> RequestBuilder {
        self.rest(method, url).bearer_auth(token.expose_secret())
    }

    /// One page, and the URL of the next.
    pub(super) async fn page<P: DeserializeOwned>(
        &self,
        token: &Token,
        url: &Url,
    ) -> Result<(P, Option<Url>)> {
        let answer = send(self.authorized(Method::GET, url.clone(), token)).await?;
        Ok((answer.json()?, answer.next_page(url)?))
    }

    /// Every page, or an error: never a part of the list.
    pub(super) async fn list<P: DeserializeOwned, T>(
        &self,
        token: &Token,
        path: &str,
        items_of: fn(P) -> Vec<T>,
    ) -> Result<Listing<T>> {
        let mut listing = Listing { items: Vec::new(), asked_at: Instant::now() };
        let mut url = self.endpoint(&format!("{path}?per_page=100"));
        for _ in 0..MAX_PAGES {
            let (page, next) = self.page(token, &url).await?;
            listing.items.extend(items_of(page));
            let Some(next) = next else { return Ok(listing) };
            url = next;
        }
        Err(unavailable("GitHub's list does not end."))
    }
}

/// A whole answer that is no rate limit.
pub(super) struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

pub(super) async fn send(request: RequestBuilder) -> Result<Answer> {
    let mut response = request.send().await.map_err(|error| transport_error(&error))?;
    let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
    let body = response.bytes().await.map_err(|error| transport_error(&error))?;
    let answer = Answer { status, headers, body };
    if answer.is_rate_limit() { Err(answer.rate_limit()) } else { Ok(answer) }
}

/// reqwest's own text names the URL, so it is not passed on.
fn transport_error(error: &reqwest::Error) -> Error {
    if error.is_timeout() {
        Code::GitHubTimeout.into()
    } else if error.is_connect() {
        unavailable(
            "GitHub cannot be reached. Try again; for a server with its own certificate \
             authority, set SSL_CERT_FILE.",
        )
    } else {
        unavailable("GitHub's answer broke off. Try again.")
    }
}

pub(super) fn unavailable(message: &'static str) -> Error {
    Error::new(Code::GitHubUnavailable, message)
}

impl Answer {
    pub fn success(&self) -> Result<()> {
        match self.status {
            status if status.is_success() => Ok(()),
            StatusCode::UNAUTHORIZED => Err(Code::Reauthenticate.into()),
            status => {
                Err(Error::new(Code::GitHubUnavailable, format!("GitHub answered {status}.")))
            }
        }
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        self.success()?;
        serde_json::from_slice(&self.body)
            .map_err(|_| unavailable("GitHub's answer was not the JSON expected. Try again."))
    }

    pub fn next_page(&self, current: &Url) -> Result<Option<Url>> {
        let lines = self.headers.get_all(LINK).iter();
        let links: Vec<_> = lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect();
        next_page(&links.join(","), current)
    }

    fn is_rate_limit(&self) -> bool {
        let says_so = || String::from_utf8_lossy(&self.body).to_lowercase().contains("rate limit");
        self.status == StatusCode::TOO_MANY_REQUESTS
            || self.status == StatusCode::FORBIDDEN
                && (self.headers.contains_key(RETRY_AFTER) || self.is_used_up() || says_so())
    }

    pub fn rate_limit(&self) -> Error {
        let now = OffsetDateTime::now_utc().unix_timestamp().unsigned_abs();
        let reset = self.number("x-ratelimit-reset").filter(|_| self.is_used_up());
        let seconds = self.number("retry-after").or(reset.map(|at| at.saturating_sub(now)));
        Error::from(Code::GitHubRateLimited).retry_after(Duration::from_secs(seconds.unwrap_or(60)))
    }

    fn is_used_up(&self) -> bool {
        self.number("x-ratelimit-remaining") == Some(0)
    }

    fn number(&self, header: &str) -> Option<u64> {
        self.headers.get(header)?.to_str().ok()?.parse().ok()
    }
}
