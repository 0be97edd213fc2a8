use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use http::header::ACCEPT;
use http::{HeaderName, HeaderValue, Method};
use reqwest::RequestBuilder;
use secrecy::ExposeSecret;
use serde::de::DeserializeOwned;
use url::Url;

use super::answer::{send, unavailable};
use super::{Hosts, PageSize};
use crate::Result;
use crate::config::http_client::http_client;
use crate::config::{All, Load, Problems, Settings, TimeLimits};
use crate::crypto::Token;
use crate::model::Listing;

/// Ends a chain of links that runs in a circle.
const MAX_PAGES: usize = 2000;
const PAGES_AT_ONCE: usize = 20;

/// The HTTP client for GitHub. A token that GitHub refuses fails with [`Code::Reauthenticate`](crate::Code::Reauthenticate).
pub struct GitHub {
    http: reqwest::Client,
    pub(super) hosts: Hosts,
    pub(crate) limits: Arc<TimeLimits>,
}

impl Load for GitHub {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (hosts, builder) = (Hosts::load(settings), http_client(settings)).all()?;
        let builder = if hosts.are_loopback() { builder.no_proxy() } else { builder };
        // Connections that idle through a freeze are often dead on waking.
        let http = builder.pool_idle_timeout(Duration::from_secs(20)).build();
        let http = http.map_err(|_| Problems::one("HTTPS_PROXY", "is not usable"))?;
        Ok(Self { http, hosts, limits: settings.load()? })
    }
}

impl GitHub {
    /// A GET of any REST path, such as `/user/repos?per_page=100`, as the token's holder.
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
        self.http.post(url).timeout(self.limits.github)
    }

    pub(super) fn request(&self, method: Method, url: Url) -> RequestBuilder {
        const VERSION: HeaderName = HeaderName::from_static("x-github-api-version");
        self.http
            .request(method, url)
            .timeout(self.limits.github)
            .header(ACCEPT, HeaderValue::from_static("application/vnd.github+json"))
            .header(VERSION, HeaderValue::from_static("2022-11-28"))
    }

    pub(super) fn authorized(&self, method: Method, url: Url, token: &Token) -> RequestBuilder {
        self.request(method, url).bearer_auth(token.expose_secret())
    }

    /// One page, and the URL of the next.
    async fn page<P: DeserializeOwned>(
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
        let list = |size: PageSize| {
            let listing = Listing { items: Vec::new(), asked_at: Instant::now() };
            let first = self.endpoint(&format!("{path}?per_page={}", size.get()));
            self.list_on(token, listing, Some(first), items_of)
        };
        PageSize::FOR_A_CRON.shrinking(list).await
    }

    /// The same in two round trips: the first page names the last, and the rest go side by side.
    pub(super) async fn list_at_once<P: DeserializeOwned, T>(
        &self,
        token: &Token,
        path: &str,
        size: PageSize,
        items_of: fn(P) -> Vec<T>,
    ) -> Result<Listing<T>> {
        let path = format!("{path}?per_page={}", size.get());
        let (first, asked_at) = (self.endpoint(&path), Instant::now());
        let answer = send(self.authorized(Method::GET, first.clone(), token)).await?;
        let mut listing = Listing { items: items_of(answer.json()?), asked_at };
        let mut next = answer.next_page(&first)?;

        let numbers = 2..=answer.last_page().filter(|_| next.is_some()).unwrap_or(0).min(MAX_PAGES);
        let fetch =
            async |number| self.page(token, &self.endpoint(&format!("{path}&page={number}"))).await;
        let mut pages =
            stream::iter(numbers.map(fetch).collect::<Vec<_>>()).buffered(PAGES_AT_ONCE);
        while let Some((page, link)) = pages.try_next().await? {
            listing.items.extend(items_of(page));
            next = link;
        }
        // The list may have grown, or named no last page.
        self.list_on(token, listing, next, items_of).await
    }

    async fn list_on<P: DeserializeOwned, T>(
        &self,
        token: &Token,
        mut listing: Listing<T>,
        mut next: Option<Url>,
        items_of: fn(P) -> Vec<T>,
    ) -> Result<Listing<T>> {
        for _ in 0..MAX_PAGES {
            let Some(url) = next else { return Ok(listing) };
            let page;
            (page, next) = self.page(token, &url).await?;
            listing.items.extend(items_of(page));
        }
        Err(unavailable("GitHub's list does not end."))
    }
}
