use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use cookie::{Cookie, SameSite};
use http::header::{AUTHORIZATION, AsHeaderName, COOKIE, HOST};
use http::request::Parts;
use http::{HeaderValue, Method};
use serde::Deserialize;
use time::Duration;
use url::{Url, form_urlencoded};

use super::{Response, body};
use crate::config::Site;
use crate::crypto::CronSecret;
use crate::error::Hint;
use crate::scope::is_stopping;
use crate::{Code, Error, Result};

/// Marks a request that stands for a schedule's event. No HTTP client can set an extension.
#[derive(Clone, Copy)]
pub(crate) struct Scheduled;

/// Cookies to set. They reach the browser whether the handler succeeds or fails.
pub(super) type Jar = Arc<Mutex<Vec<HeaderValue>>>;

/// A request with its whole body, the same on every platform.
pub struct Request {
    parts: Parts,
    query: Vec<(String, String)>,
    body: Bytes,
    site: &'static Site,
    jar: Jar,
}

impl Request {
    pub(super) fn new(parts: Parts, body: Bytes, site: &'static Site, jar: Jar) -> Self {
        let query = form_urlencoded::parse(parts.uri.query().unwrap_or("").as_bytes());
        Self { query: query.into_owned().collect(), parts, body, site, jar }
    }

    /// The configured origin, from which every URL of ours is built.
    pub fn site(&self) -> &'static Site {
        self.site
    }

    /// Such as `GET`.
    pub fn method(&self) -> &str {
        self.parts.method.as_str()
    }

    /// The URL's path.
    pub fn path(&self) -> &str {
        self.parts.uri.path()
    }

    /// The first value of a query parameter. An empty one counts as missing.
    pub fn query(&self, name: &str) -> Option<&str> {
        let (_, value) = self.query.iter().find(|(found, _)| found == name)?;
        Some(value.as_str()).filter(|value| !value.is_empty())
    }

    /// Whether a query parameter is `1` or `true`.
    pub fn flag(&self, name: &str) -> bool {
        matches!(self.query(name), Some("1" | "true"))
    }

    /// A query parameter that, if it is given, must be a whole number from 1 up.
    pub fn number<N: FromStr + From<u8> + Ord>(&self, name: &'static str) -> Result<Option<N>> {
        let parse = |text: &str| text.parse().ok().filter(|number| *number >= N::from(1));
        let refuse = || Error::bad_request(format!("`{name}` must be a whole number from 1 up."));
        self.query(name).map(|text| parse(text).ok_or_else(refuse)).transpose()
    }

    /// The first value of a header, if it is UTF-8.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        str::from_utf8(self.parts.headers.get(name)?.as_bytes()).ok()
    }

    /// Each header that is visible ASCII.
    pub(crate) fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parts
            .headers
            .iter()
            .filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)))
    }

    /// The exact bytes received.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// The body as a JSON object, nested at most 64 deep.
    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        body::json_object(&self.body)
    }

    /// Admits the host's own schedule, or a caller who presents the secret.
    pub fn require_cron(&self, secret: &CronSecret) -> Result<()> {
        if self.parts.extensions.get::<Scheduled>().is_none() {
            secret.verify(self.bearer())?;
        }
        if is_stopping() { Err(Code::Stopping.into()) } else { Ok(()) }
    }

    /// Refuses a request that a page made in the background. It could not finish a flow, and its
    /// cookie would push out that of one which can.
    #[doc(hidden)]
    pub fn require_visit(&self) -> Result<()> {
        let message = "A page's background request cannot begin a sign-in or an install. Send the browser here.";
        match self.is_background() {
            true => Err(Error::new(Code::Unauthenticated, message).with_hint(Hint::ForScripts)),
            false => Ok(()),
        }
    }

    /// Whether a browser is loading a page, here or at the reverse proxy that asks on its behalf.
    #[doc(hidden)]
    pub fn is_page_load(&self) -> bool {
        let method = self.header("x-forwarded-method").unwrap_or(self.parts.method.as_str());
        let is_socket = self.header("sec-websocket-key").is_some();
        matches!(method, "GET" | "HEAD") && !self.is_background() && !is_socket
    }

    /// Node's `fetch` sends a mode too, but no destination.
    fn is_background(&self) -> bool {
        self.header("sec-fetch-dest").is_some()
            && matches!(self.header("sec-fetch-mode"), Some("cors" | "no-cors" | "websocket"))
    }

    /// One of our URLs, with those of this request's query parameters that `names` lists.
    #[doc(hidden)]
    pub fn forward_to(&self, path: &str, names: &[&str]) -> Url {
        let mut url = self.site.url(path);
        for (name, value) in names.iter().filter_map(|name| Some((name, self.query(name)?))) {
            url.query_pairs_mut().append_pair(name, value);
        }
        url
    }

    /// A redirect to the configured origin, if this request came to another host. A cookie set
    /// there could not be read by the callback.
    #[doc(hidden)]
    pub fn detour(&self, path: &str, names: &[&str]) -> Option<Response> {
        // Behind a proxy that hides the host, the marker ends what would be a loop.
        const MARKER: &str = "canonical";
        let hosts = self.header("x-forwarded-host").or_else(|| self.header(HOST))?;
        if self.flag(MARKER) || self.site.is_host(hosts.split(',').next()?.trim()) {
            return None;
        }
        let mut url = self.forward_to(path, names);
        url.query_pairs_mut().append_pair(MARKER, "1");
        Some(Response::redirect(&url))
    }

    pub(crate) fn bearer(&self) -> Option<&str> {
        let (scheme, credential) = self.header(AUTHORIZATION)?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then(|| credential.trim())
    }

    /// Whether a browser may have been made to send this by another site, to change something.
    pub(crate) fn may_be_forged(&self) -> bool {
        let (origin, site) = (self.parts.headers.get("origin"), self.header("sec-fetch-site"));
        let trusted = origin.is_some_and(|o| o.to_str().is_ok_and(|o| self.site.trusts(o)))
            || site == Some("same-origin")
            || (origin.is_none() && site.is_none());
        !trusted && !matches!(self.parts.method, Method::GET | Method::HEAD)
    }

    /// Each cookie is read by itself, so that another site's odd one hides none of ours.
    pub(crate) fn cookies(&self) -> impl Iterator<Item = (&str, &str)> {
        let headers = self.parts.headers.get_all(COOKIE).into_iter();
        headers.flat_map(|header| header.as_bytes().split(|byte| *byte == b';')).filter_map(
            |pair| {
                let cookie = Cookie::parse(str::from_utf8(pair).ok()?).ok()?;
                cookie.name_raw().zip(cookie.value_raw())
            },
        )
    }

    pub(crate) fn set_cookie(&self, name: &str, value: &str, lifetime: Duration) {
        let cookie = Cookie::build((name, value))
            .http_only(true)
            .same_site(SameSite::Lax)
            .secure(self.site.is_https())
            .path("/")
            .max_age(lifetime);
        let header = HeaderValue::try_from(cookie.to_string());
        self.jar.lock().unwrap_or_else(PoisonError::into_inner).extend(header);
    }

    pub(crate) fn clear_cookie(&self, name: &str) {
        self.set_cookie(name, "", Duration::ZERO);
    }
}
