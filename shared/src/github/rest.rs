//! Any REST call.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{Method, StatusCode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use url::Url;

use super::GitHub;
use super::answer::{Answer, send, unavailable};
use crate::crypto::Token;
use crate::{Code, Error, Result};

/// A call, to be made by [`App::rest`](super::App::rest) as an installation or by
/// [`Authorized::rest`](crate::session::Authorized::rest) as the user.
#[derive(Clone, Debug)]
pub struct Rest {
    method: Method,
    target: Target,
    body: Option<Bytes>,
    accepted: Vec<u16>,
}

#[derive(Clone, Debug)]
enum Target {
    Path(String),
    NextPage(Url),
}

impl Rest {
    /// A GET of a path with its query, such as `/repos/acme/api/issues?state=open`.
    pub fn get(path: impl Into<String>) -> Self {
        Self::new(Method::GET, path)
    }

    /// A POST.
    pub fn post(path: impl Into<String>) -> Self {
        Self::new(Method::POST, path)
    }

    /// A PUT.
    pub fn put(path: impl Into<String>) -> Self {
        Self::new(Method::PUT, path)
    }

    /// A PATCH.
    pub fn patch(path: impl Into<String>) -> Self {
        Self::new(Method::PATCH, path)
    }

    /// A DELETE.
    pub fn delete(path: impl Into<String>) -> Self {
        Self::new(Method::DELETE, path)
    }

    /// Sets the body.
    pub fn json(self, body: &impl Serialize) -> Result<Self> {
        let body = serde_json::to_vec(body).map_err(|_| Code::Internal)?;
        Ok(Self { body: Some(body.into()), ..self })
    }

    /// Makes a status such as 404 or 422 an answer to read, and no error.
    pub fn accepting(mut self, status: u16) -> Self {
        self.accepted.push(status);
        self
    }

    fn new(method: Method, path: impl Into<String>) -> Self {
        Self { method, target: Target::Path(path.into()), body: None, accepted: Vec::new() }
    }
}

/// A success, or a status that the call accepts.
pub struct RestAnswer {
    answer: Answer,
    call: Rest,
    url: Url,
}

impl RestAnswer {
    /// Such as 201.
    pub fn status(&self) -> u16 {
        self.answer.status.as_u16()
    }

    /// A header, such as `x-ratelimit-remaining`.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.answer.headers.get(name)?.to_str().ok()
    }

    /// The body.
    pub fn bytes(&self) -> &[u8] {
        &self.answer.body
    }

    /// The body, as a type of yours or as a `serde_json::Value`.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(self.bytes())
            .map_err(|_| unavailable("GitHub's answer was not the JSON expected."))
    }

    /// Whether this refusal is in GitHub's own form.
    pub(super) fn is_githubs_own(&self) -> bool {
        self.answer.reason().is_some()
    }

    /// The call for the next page of a list, if there is one.
    pub fn next_page(&self) -> Result<Option<Rest>> {
        let next = self.answer.next_page(&self.url)?;
        Ok(next.map(|url| Rest { target: Target::NextPage(url), ..self.call.clone() }))
    }
}

impl GitHub {
    /// Makes a call as the token's holder. Rate limits, policies and outages fail as they do
    /// everywhere; any other refusal is `not_found`, `forbidden` or `bad_request`.
    pub async fn rest(&self, token: &Token, call: &Rest) -> Result<RestAnswer> {
        let url = match &call.target {
            Target::Path(path) if stays_in_place(path) => self.endpoint(path),
            Target::Path(_) => {
                return Err(Error::bad_request(
                    "A path must start with / and have no . or .. part.",
                ));
            }
            Target::NextPage(url) => url.clone(),
        };
        let mut request = self.authorized(call.method.clone(), url.clone(), token);
        if let Some(body) = &call.body {
            request = request.header(CONTENT_TYPE, "application/json").body(body.clone());
        }
        let answer = send(request).await?;
        let refusal = |code| Err(Error::new(code, format!("GitHub answered {}.", answer.status)));
        match answer.status {
            StatusCode::UNAUTHORIZED => answer.success(),
            status if call.accepted.contains(&status.as_u16()) => Ok(()),
            StatusCode::NOT_FOUND | StatusCode::GONE => refusal(Code::NotFound),
            StatusCode::FORBIDDEN => refusal(Code::Forbidden),
            status if status.is_client_error() => refusal(Code::BadRequest),
            _ => answer.success(),
        }?;
        Ok(RestAnswer { answer, call: call.clone(), url })
    }
}

/// A stranger's `..` in a name must not turn the call into another.
fn stays_in_place(path_and_query: &str) -> bool {
    let path = path_and_query.split('?').next().unwrap_or_default().to_lowercase();
    let climbs = |part: &str| matches!(part.replace("%2e", ".").trim(), "." | "..");
    path.starts_with('/')
        && !path.contains(char::is_control)
        && !path.split(['/', '\\']).any(climbs)
}
