//! What a browser does on the wire: it keeps cookies, and follows redirects when asked to.

use std::sync::{Arc, LazyLock, Mutex};

use bytes::Bytes;
use cookie::Cookie;
use futures_util::future::BoxFuture;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response};
use serde_json::{Value, json};
use shared::config::{Settings, is_loopback};
use url::{Position, Url};

use super::lambda::Invocation;

pub fn http() -> reqwest::Client {
    shared::tls::http_client(&Settings::default()).unwrap().no_proxy().build().unwrap()
}

pub async fn fetch(request: reqwest::RequestBuilder) -> reqwest::Result<Response<Bytes>> {
    let answer = request.send().await?;
    let (mut parts, ()) = Response::new(()).into_parts();
    (parts.status, parts.headers) = (answer.status(), answer.headers().clone());
    Ok(Response::from_parts(parts, answer.bytes().await?))
}

#[derive(Clone)]
pub struct Browser {
    site: Url,
    gateway: String,
    /// Oldest first.
    jar: Arc<Mutex<Vec<(String, String)>>>,
    /// Every URL that it asked for or was sent to, and every body that it got.
    pub history: Arc<Mutex<Vec<String>>>,
}

impl Browser {
    pub fn new(site: &str, gateway: &str) -> Self {
        Self {
            site: site.parse().unwrap(),
            gateway: gateway.into(),
            jar: Arc::default(),
            history: Arc::default(),
        }
    }

    pub fn at(url: &str) -> Self {
        Self::new(url, &Url::parse(url).unwrap().origin().ascii_serialization())
    }

    pub fn request(&self, method: Method, url: &str) -> Outgoing {
        let url = self.site.join(url).unwrap();
        Outgoing {
            browser: self.clone(),
            method,
            url,
            headers: HeaderMap::new(),
            body: Bytes::new(),
        }
    }

    pub fn get(&self, url: &str) -> Outgoing {
        self.request(Method::GET, url)
    }

    pub fn post(&self, url: &str, body: impl Into<Bytes>) -> Outgoing {
        self.request(Method::POST, url).body(body)
    }

    pub fn cookie(&self, name: &str) -> Option<String> {
        self.jar
            .lock()
            .unwrap()
            .iter()
            .find(|(found, _)| found == name)
            .map(|(_, value)| value.clone())
    }

    pub fn cookie_header(&self) -> String {
        let jar = self.jar.lock().unwrap();
        jar.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("; ")
    }

    pub fn set_cookie(&self, name: &str, value: &str) {
        self.forget(name);
        self.jar.lock().unwrap().push((name.into(), value.into()));
    }

    pub fn forget(&self, name: &str) {
        self.jar.lock().unwrap().retain(|(found, _)| found != name);
    }

    pub fn session_id(&self) -> String {
        self.cookie("gh_session").unwrap()
    }

    /// Presses a user's button on GitHub's page, and returns the callback's URL.
    pub async fn authorize(&self, page: &str, user: i64) -> String {
        self.post(page, format!("user={user}")).await.location()
    }

    /// Gets as far as the callback's URL.
    pub async fn begin_sign_in(&self, query: &str, user: i64) -> String {
        self.authorize(&self.get(&format!("/api/auth/start?{query}")).await.location(), user).await
    }

    pub async fn sign_in(&self, user: i64) -> Reply {
        self.get(&self.begin_sign_in("", user).await).await
    }

    /// Gets as far as the setup URL.
    pub async fn begin_install(&self, query: &str, account: i64) -> String {
        let page = self.get(&format!("/api/install/start?{query}")).await.location();
        self.post(&page, format!("account={account}")).await.location()
    }

    /// Follows redirects, authorizing as `user` on the way, and returns the last URL.
    pub async fn follow(&self, url: &str, user: i64) -> String {
        let mut url = url.to_owned();
        loop {
            let reply = self.get(&url).await;
            url = match reply.status {
                302 => reply.location(),
                _ if url.contains("/login/oauth/authorize") => self.authorize(&url, user).await,
                _ => return url,
            };
        }
    }

    pub async fn session(&self) -> Value {
        self.get("/api/auth/session").await.ok()["session"].take()
    }

    pub async fn is_signed_in(&self) -> bool {
        !self.session().await.is_null()
    }

    pub fn graphql(&self, operation: &str, variables: Value) -> Outgoing {
        let mut body = json!({ "operationName": operation });
        body["variables"] = variables;
        self.post("/api/github/graphql", body.to_string())
    }

    /// The smallest call that needs the user's token.
    pub fn viewer(&self) -> Outgoing {
        self.graphql("ViewerProfile", json!({}))
    }

    pub fn logout(&self, body: &str) -> Outgoing {
        self.post("/api/auth/logout", body.to_owned())
    }
}

/// A request that goes out when it is awaited.
#[derive(Clone)]
pub struct Outgoing {
    browser: Browser,
    method: Method,
    url: Url,
    headers: HeaderMap,
    body: Bytes,
}

impl Outgoing {
    pub fn header(mut self, name: &'static str, value: impl AsRef<[u8]>) -> Self {
        self.headers.insert(
            HeaderName::from_static(name),
            HeaderValue::from_bytes(value.as_ref()).unwrap(),
        );
        self
    }

    pub fn path(&self) -> String {
        self.url.path().into()
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.remove(name);
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    pub fn body(self, body: impl Into<Bytes>) -> Self {
        Self { body: body.into(), ..self }
    }

    /// To another gateway than its browser's.
    pub fn by_way_of(mut self, gateway: &str) -> Self {
        self.browser.gateway = gateway.into();
        self
    }

    /// As HTTP/1.1, for a test that sends it by hand.
    pub fn on_the_wire(&self) -> Vec<u8> {
        let Self { browser, method, url, headers, body } = self;
        let line =
            |(name, value): (_, &HeaderValue)| format!("{name}: {}\r\n", value.to_str().unwrap());
        let (headers, cookies) =
            (String::from_iter(headers.iter().map(line)), browser.cookie_header());
        let (path, length) = (&url[Position::BeforePath..], body.len());
        let head = format!(
            "{method} {path} HTTP/1.1\r\n{headers}cookie: {cookies}\r\ncontent-length: {length}\r\n\r\n"
        );
        [head.as_bytes(), body].concat()
    }

    async fn send(self) -> Reply {
        // Each test has its own runtime, which no connection may outlive.
        static CLIENT: LazyLock<reqwest::Client> = LazyLock::new(|| {
            let builder = shared::tls::http_client(&Settings::default()).unwrap();
            builder.no_proxy().pool_max_idle_per_host(0).build().unwrap()
        });
        let Self { browser, method, mut url, mut headers, body } = self;
        let asked = url.to_string();
        if url.origin() == browser.site.origin() {
            headers.entry("host").or_insert(url.authority().parse().unwrap());
            headers.entry("x-forwarded-proto").or_insert(url.scheme().parse().unwrap());
            url = format!("{}{}", browser.gateway, &url[Position::BeforePath..]).parse().unwrap();
        }
        assert!(is_loopback(&url), "tests talk to loopback only, not to {url}");
        if !browser.cookie_header().is_empty() {
            headers.entry("cookie").or_insert(browser.cookie_header().parse().unwrap());
        }
        let reply = Reply::from(
            fetch(CLIENT.request(method, url).headers(headers).body(body)).await.unwrap(),
        );
        for cookie in reply.cookies() {
            match cookie.max_age() {
                Some(age) if age.is_zero() => browser.forget(cookie.name()),
                _ => browser.set_cookie(cookie.name(), cookie.value()),
            }
        }
        browser.history.lock().unwrap().extend([
            asked,
            reply.header("location").into(),
            reply.body.clone(),
        ]);
        reply
    }
}

impl IntoFuture for Outgoing {
    type Output = Reply;
    type IntoFuture = BoxFuture<'static, Reply>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.send())
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl From<Response<Bytes>> for Reply {
    fn from(response: Response<Bytes>) -> Self {
        let (parts, body) = response.into_parts();
        Self {
            status: parts.status.as_u16(),
            headers: parts.headers,
            body: String::from_utf8_lossy(&body).into(),
        }
    }
}

impl From<Invocation> for Reply {
    fn from(invocation: Invocation) -> Self {
        invocation.into_response().into()
    }
}

impl Reply {
    /// Empty if it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub fn cookies(&self) -> Vec<Cookie<'_>> {
        let headers = self.headers.get_all("set-cookie").iter();
        headers
            .map(|value| Cookie::parse(str::from_utf8(value.as_bytes()).unwrap()).unwrap())
            .collect()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    /// The JSON of a 200.
    #[track_caller]
    pub fn ok(&self) -> Value {
        assert_eq!(self.status, 200, "{self:?}");
        self.json()
    }

    #[track_caller]
    pub fn location(&self) -> String {
        assert_eq!(self.status, 302, "{self:?}");
        self.header("location").into()
    }

    #[track_caller]
    pub fn assert_goes_to(&self, path_and_query: &str) {
        assert_eq!(&Url::parse(&self.location()).unwrap()[Position::BeforePath..], path_and_query);
    }

    /// Returns the message.
    #[track_caller]
    pub fn assert_error(&self, status: u16, code: &str) -> String {
        let body = self.json();
        assert_eq!((self.status, body["error"].as_str()), (status, Some(code)), "{body}");
        body["message"].as_str().unwrap().into()
    }
}
