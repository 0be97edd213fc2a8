//! A request to the stand-in, and the forms that its answers take.

use std::collections::BTreeMap;
use std::io::Read;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use flate2::Compression;
use flate2::bufread::GzEncoder;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, LINK, LOCATION};
use http::request::Parts;
use http::{HeaderName, Request, Response, StatusCode};
use serde::Serialize;
use serde_json::{Value, json};
use url::{Url, form_urlencoded};

use hubgate_local::html;

/// `Err` only so that `?` can leave early.
pub type Answer = Result<Response<Bytes>, Refusal>;
pub type Refusal = Box<Response<Bytes>>;

#[derive(Serialize)]
struct Counted<'a, T> {
    total_count: usize,
    #[serde(flatten)]
    page: BTreeMap<&'a str, Vec<T>>,
}

pub struct Call {
    pub origin: String,
    request: Request<Bytes>,
}

impl Call {
    pub fn new(origin: &str, request: Request<Bytes>) -> Self {
        Self { origin: origin.into(), request }
    }

    pub fn method(&self) -> &str {
        self.request.method().as_str()
    }

    pub fn path(&self) -> &str {
        self.request.uri().path()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.request.headers().get(name)?.to_str().ok()
    }

    /// The path within the REST API, which is at the root as on github.com, and also at `/api/v3`.
    pub fn api_path(&self) -> &str {
        self.path().strip_prefix("/api/v3").unwrap_or(self.path())
    }

    /// The only scheme for a JWT.
    pub fn bearer(&self) -> Option<&str> {
        self.credential("bearer")
    }

    /// The user name and the password.
    pub fn basic(&self) -> Option<(String, String)> {
        let pair =
            String::from_utf8(BASE64_STANDARD.decode(self.credential("basic")?).ok()?).ok()?;
        pair.split_once(':').map(|(name, password)| (name.into(), password.into()))
    }

    /// A user's or an installation's, under any scheme. Empty if there is none.
    pub fn token(&self) -> String {
        let plain = self.bearer().or_else(|| self.credential("token")).map(String::from);
        plain.or_else(|| Some(self.basic()?.1)).unwrap_or_default()
    }

    fn credential(&self, scheme: &str) -> Option<&str> {
        let (found, credential) = self.header("authorization")?.split_once(' ')?;
        found.eq_ignore_ascii_case(scheme).then(|| credential.trim())
    }

    /// From a form, from JSON or from the query, as the token endpoint reads it.
    pub fn parameter(&self, name: &str) -> Option<String> {
        let in_body = match self.json() {
            Ok(body) => body[name].as_str().map(String::from),
            Err(_) => self.form(name),
        };
        in_body.or_else(|| self.query(name))
    }

    pub fn body(&self) -> &Bytes {
        self.request.body()
    }

    pub fn query_text(&self) -> &str {
        self.request.uri().query().unwrap_or_default()
    }

    pub fn has_body(&self) -> bool {
        !self.request.body().is_empty()
    }

    pub fn query(&self, name: &str) -> Option<String> {
        values(self.request.uri().query()?.as_bytes(), name).next()
    }

    pub fn form(&self, name: &str) -> Option<String> {
        self.form_values(name).next()
    }

    pub fn form_values(&self, name: &str) -> impl Iterator<Item = String> {
        values(self.request.body(), name)
    }

    pub fn json(&self) -> Result<Value, Refusal> {
        serde_json::from_slice(self.request.body())
            .map_err(|_| refuse(400, "Problems parsing JSON"))
    }

    pub fn per_page(&self) -> usize {
        self.query("per_page").and_then(|n| n.parse().ok()).unwrap_or(30).clamp(1, 100)
    }

    /// One page of a list, as a bare array or under `key`. `next` is not the first link.
    pub fn page<T, Shape: Serialize>(
        &self,
        key: Option<&str>,
        items: &[T],
        shape: impl Fn(&T) -> Shape,
    ) -> Response<Bytes> {
        let size = self.per_page();
        let number = self.query("page").and_then(|n| n.parse().ok()).unwrap_or(1_usize).max(1);
        let last = items.len().div_ceil(size);
        let page: Vec<_> =
            items.iter().skip((number - 1).saturating_mul(size)).take(size).map(shape).collect();
        let response = match key {
            Some(key) => {
                reply(200, &Counted { total_count: items.len(), page: [(key, page)].into() })
            }
            None => reply(200, &page),
        };
        let place = |page: usize| {
            let is_filter = |pair: &&str| {
                !(pair.is_empty() || pair.starts_with("page=") || pair.starts_with("per_page="))
            };
            let filters = self.query_text().split('&').filter(is_filter);
            filters.map(|pair| format!("{pair}&")).collect::<String>() + &format!("page={page}")
        };
        let links = [
            (number > 1).then(|| ("prev", number - 1)),
            (number < last).then_some(("last", last)),
            (number < last).then(|| ("next", number + 1)),
        ];
        let links = links.into_iter().flatten().map(|(rel, page)| self.link(rel, &place(page)));
        match links.collect::<Vec<_>>().join(", ") {
            links if links.is_empty() => response,
            links => with_header(response, LINK, &links),
        }
    }

    pub fn link(&self, rel: &str, place: &str) -> String {
        format!(
            "<{}{}?per_page={}&{place}>; rel=\"{rel}\"",
            self.origin,
            self.path(),
            self.per_page()
        )
    }
}

fn values(form: &[u8], name: &str) -> impl Iterator<Item = String> {
    let pairs = form_urlencoded::parse(form).filter(move |(found, _)| found == name);
    pairs.map(|(_, value)| value.into_owned())
}

pub fn empty(status: u16) -> Response<Bytes> {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::from_u16(status).expect("a valid status");
    response
}

pub fn reply(status: u16, body: &impl Serialize) -> Response<Bytes> {
    let response = empty(status).map(|_| serde_json::to_vec(body).expect("JSON").into());
    with_header(response, CONTENT_TYPE, "application/json; charset=utf-8")
}

pub fn refuse(status: u16, message: &str) -> Refusal {
    Box::new(reply(status, &json!({ "message": message })))
}

pub fn not_found() -> Refusal {
    refuse(404, "Not Found")
}

pub fn no_such_route(call: &Call) -> Refusal {
    lacking(call, 404, "")
}

/// A bot may take a refusal for an answer, so the terminal is told too.
pub fn lacking(call: &Call, status: u16, what: &str) -> Refusal {
    let route = format!("{} {}", call.method(), call.api_path().escape_default());
    let message =
        format!("The stand-in for GitHub lacks {what}{route}. docs/stand-in.md lists what it has.");
    if call.header("authorization").is_some() {
        eprintln!("note: {message}");
    }
    refuse(status, &message)
}

pub fn with_header(
    mut response: Response<Bytes>,
    name: HeaderName,
    value: &str,
) -> Response<Bytes> {
    response.headers_mut().extend(value.parse().ok().map(|value| (name, value)));
    response
}

/// A redirect with those of the parameters that have a value.
pub fn redirect(to: &str, parameters: &[(&str, Option<String>)]) -> Answer {
    let present = parameters.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
    let url = Url::parse_with_params(to, present).map_err(|_| refuse(422, "That is not a URL"))?;
    Ok(with_header(empty(302), LOCATION, url.as_str()))
}

pub fn web_page(title: &str, body: &str) -> Response<Bytes> {
    html::page(
        title,
        &format!("<aside>This is a stand-in with sample data, not GitHub.</aside>{body}"),
    )
}

/// In gzip, if that was asked for. To stay quick, it leaves the app's own long lists as they are.
pub fn encoded_for(request: &Parts, response: Response<Bytes>) -> Response<Bytes> {
    let accepted = request.headers.get(ACCEPT_ENCODING).and_then(|value| value.to_str().ok());
    let is_for_users =
        ["/api/graphql", "/api/v3/user"].iter().any(|p| request.uri.path().starts_with(p));
    if !(is_for_users && accepted.is_some_and(|names| names.contains("gzip"))) {
        return response;
    }
    let gzip = |body: Bytes| {
        let mut gzip = Vec::new();
        GzEncoder::new(&*body, Compression::fast())
            .read_to_end(&mut gzip)
            .expect("it is in memory");
        gzip.into()
    };
    with_header(response.map(gzip), CONTENT_ENCODING, "gzip")
}
