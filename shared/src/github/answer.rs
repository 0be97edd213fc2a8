//! Sending one request to GitHub, and what its answer means whichever call it was.

use std::io::Read;
use std::time::{Duration, Instant};

use bytes::Bytes;
use flate2::bufread::MultiGzDecoder;
use futures_util::future::BoxFuture;
use http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, LINK, LOCATION, RETRY_AFTER};
use http::{HeaderMap, Method, StatusCode};
use reqwest::{Request, RequestBuilder, Response};
use serde::Deserialize;
use time::OffsetDateTime;
use url::Url;

use super::link::{last_page, next_page, same_origin};
use super::page_size::Part;
use crate::error::Hint;
use crate::http::{answered_at, retry_after};
use crate::model::Page;
use crate::{Code, Error, Result, scope};

const MAX_REDIRECTS: usize = 3;
const LARGEST: usize = 32 << 20;

/// A whole answer that is no redirect, rate limit or refusal on an organization's policy.
pub(super) struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

pub(super) async fn send(request: RequestBuilder) -> Result<Answer> {
    send_up_to(request, LARGEST).await.map_err(|error| match error.code() {
        Code::BodyTooLarge => {
            unavailable("GitHub's answer is over 32 MiB. Ask for a smaller page.")
        }
        _ => error,
    })
}

/// reqwest's own following of redirects would turn a POST into a GET, and drop its body. It is boxed
/// so that the client is compiled here, and not again into each function.
pub(super) fn send_up_to(
    request: RequestBuilder,
    limit: usize,
) -> BoxFuture<'static, Result<Answer>> {
    Box::pin(async move {
        let (client, request) = request.header(ACCEPT_ENCODING, "gzip").build_split();
        let mut request = request.map_err(|error| transport_error(&error))?;
        let deadline = request.timeout().map(|timeout| Instant::now() + *timeout);
        for _ in 0..=MAX_REDIRECTS {
            let copy = request.try_clone().ok_or(Code::Internal)?;
            let mut measured = scopeguard::guard((None, Instant::now()), |(status, began)| {
                scope::with_meter(|meter| meter.github_call(status, began.elapsed()));
            });
            let mut response =
                client.execute(copy).await.map_err(|error| transport_error(&error))?;
            let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
            let mut body = read(response, limit).await?;
            measured.0 = Some(status);
            if headers.get(CONTENT_ENCODING).is_some_and(|name| name == "gzip") && !body.is_empty()
            {
                body = inflate(&body, limit)?;
            }
            let answer = Answer { status, headers, body };
            let Some(url) = answer.moved_to(&request)? else {
                return answer.refusal().map_or(Ok(answer), Err);
            };
            *request.url_mut() = url;
            *request.timeout_mut() =
                deadline.map(|at| at.saturating_duration_since(Instant::now()));
        }
        Err(unavailable("GitHub's redirects do not end."))
    })
}

/// Into one buffer as it comes, since gathering the chunks first would take twice the memory.
async fn read(mut response: Response, limit: usize) -> Result<Bytes> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(|error| transport_error(&error))? {
        if body.len() + chunk.len() > limit {
            return Err(too_large());
        }
        make_room(&mut body, chunk.len(), limit);
        body.extend_from_slice(&chunk);
    }
    Ok(body.into())
}

/// A large body gets its whole limit at once. Pages that it leaves alone cost nothing, and such a
/// block goes back to the system, whereas the allocator keeps smaller ones that the next outgrows.
fn make_room(body: &mut Vec<u8>, more: usize, limit: usize) {
    let is_large = body.len() + more > 2 << 20;
    body.reserve(if is_large { limit + 1 - body.len() } else { more });
}

/// The limit holds for what comes out, however little went in.
fn inflate(gzip: &[u8], limit: usize) -> Result<Bytes> {
    // The last four bytes tell the size, which saves growing the buffer.
    let announced = gzip.last_chunk().map_or(0, |size| u32::from_le_bytes(*size) as usize);
    let mut body = Vec::new();
    make_room(&mut body, announced.min(limit) + 1, limit);
    let inflated = MultiGzDecoder::new(gzip).take(limit as u64 + 1).read_to_end(&mut body);
    match inflated.map_err(|_| unavailable("GitHub's answer broke off. Try again."))? {
        size if size > limit => Err(too_large()),
        _ => Ok(body.into()),
    }
}

fn too_large() -> Error {
    Error::new(Code::BodyTooLarge, "GitHub's answer is too large.")
}

/// reqwest's own text names the URL, so it is not passed on.
fn transport_error(error: &reqwest::Error) -> Error {
    if error.is_timeout() {
        Code::GitHubTimeout.into()
    } else if error.is_connect() {
        unavailable(
            "GitHub cannot be reached. Try again; for a server with its own certificate \
             authority, set GITHUB_CA_CERT.",
        )
    } else {
        unavailable("GitHub's answer broke off. Try again.")
    }
}

pub(super) fn unavailable(message: &'static str) -> Error {
    Error::new(Code::GitHubUnavailable, message)
}

/// Some rate limits show in nothing but their message.
pub(super) fn tells_of_rate_limit(message: &str) -> bool {
    let message = message.to_lowercase().replace('_', " ");
    let marks = ["rate limit", "abuse detection", "too many requests", "too quickly", "slow down"];
    marks.iter().any(|mark| message.contains(mark))
}

impl Answer {
    pub fn success(&self) -> Result<()> {
        match self.status {
            status if status.is_success() => Ok(()),
            StatusCode::UNAUTHORIZED => {
                let ahead = answered_at(&self.headers) - OffsetDateTime::now_utc().unix_timestamp();
                Err(Error::from(Code::Reauthenticate).with_hint(Hint::ClockAhead(ahead)))
            }
            _ => Err(self.unexpected()),
        }
    }

    /// The error for a status that the call has no use for.
    pub fn unexpected(&self) -> Error {
        let mut error =
            Error::new(Code::GitHubUnavailable, format!("GitHub answered {}.", self.status));
        error.hint = matches!(self.status.as_u16(), 502 | 504).then_some(Hint::TooHeavy);
        error
    }

    /// The message of a refusal in GitHub's own form. Any other came from something on the way.
    pub fn reason(&self) -> Option<String> {
        #[derive(Deserialize)]
        struct Refusal {
            message: String,
        }
        serde_json::from_slice(&self.body).ok().map(|Refusal { message }| message)
    }

    /// Whether GitHub itself answered with one of these statuses.
    pub fn is_refusal(&self, statuses: &[u16]) -> bool {
        statuses.contains(&self.status.as_u16()) && self.reason().is_some()
    }

    pub fn is_not_found(&self) -> bool {
        self.is_refusal(&[404])
    }

    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        self.success()?;
        serde_json::from_slice(&self.body)
            .map_err(|_| unavailable("GitHub's answer was not the JSON expected. Try again."))
    }

    pub fn next_page(&self, current: &Url) -> Result<Option<Url>> {
        next_page(&self.links(), current)
    }

    pub fn last_page(&self) -> Option<usize> {
        last_page(&self.links())
    }

    fn links(&self) -> String {
        let lines = self.headers.get_all(LINK).iter();
        lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect::<Vec<_>>().join(",")
    }

    /// The numbered page of these items. An empty one is the last, whatever its links say.
    pub fn part<T>(&self, items: Vec<T>, total: u64, url: &Url) -> Result<Part<T>> {
        let has_next = self.next_page(url)?.is_some() && !items.is_empty();
        Ok(Part { items, total, has_shifted: false, has_next })
    }

    /// The page of these items, with the cursor in the link to the next.
    pub fn page<T>(&self, items: Vec<T>, url: &Url, asked_at: Instant) -> Result<Page<T>> {
        let next = self.next_page(url)?.map(|link| {
            let value = link.query_pairs().find(|(name, _)| name == "cursor");
            let lacking = || unavailable("GitHub's link to the next page leads nowhere.");
            value.map(|(_, value)| value.into_owned()).ok_or_else(lacking)
        });
        Ok(Page { items, next: next.transpose()?, asked_at })
    }

    /// Whether the headers say to wait.
    pub fn asks_to_wait(&self) -> bool {
        self.headers.contains_key(RETRY_AFTER) || self.is_used_up()
    }

    pub fn rate_limit(&self) -> Error {
        let until = |at: i64| at.saturating_sub(answered_at(&self.headers));
        let seconds = retry_after(&self.headers)
            .or_else(|| self.number("x-ratelimit-reset").filter(|_| self.is_used_up()).map(until));
        let wait = Duration::from_secs(seconds.unwrap_or(60).max(0).unsigned_abs());
        let mut error = Error::from(Code::GitHubRateLimited).retry_after(wait);
        error.hint = self.is_used_up().then_some(Hint::TokenUsedUp);
        error
    }

    fn moved_to(&self, request: &Request) -> Result<Option<Url>> {
        let is_moved = matches!(self.status.as_u16(), 301 | 307 | 308)
            || self.status == StatusCode::FOUND && request.method() == Method::GET;
        let Some(target) = self.text(LOCATION.as_str()).filter(|_| is_moved) else {
            return Ok(None);
        };
        match request.url().join(target) {
            Ok(url) if same_origin(&url, request.url()) => Ok(Some(url)),
            _ => Err(unavailable(
                "GitHub redirects to another host, where no token may go. Check \
                 GITHUB_SERVER_URL and GITHUB_API_URL.",
            )),
        }
    }

    fn refusal(&self) -> Option<Error> {
        match self.status {
            StatusCode::TOO_MANY_REQUESTS => return Some(self.rate_limit()),
            StatusCode::FORBIDDEN => {}
            _ => return None,
        }
        let message = String::from_utf8_lossy(&self.body).to_lowercase();
        let needs_sso = self.text("x-github-sso").is_some_and(|sso| sso.starts_with("required"));
        if message.contains("ip allow list") {
            Some(Code::IpNotAllowed.into())
        } else if needs_sso || message.contains("saml enforcement") {
            Some(Code::SsoRequired.into())
        } else {
            (self.asks_to_wait() || tells_of_rate_limit(&message)).then(|| self.rate_limit())
        }
    }

    fn is_used_up(&self) -> bool {
        self.number("x-ratelimit-remaining") == Some(0)
    }

    fn number(&self, header: &str) -> Option<i64> {
        self.text(header)?.parse().ok()
    }

    fn text(&self, header: &str) -> Option<&str> {
        self.headers.get(header)?.to_str().ok()
    }
}
