//! GitHub's log of the app's webhook deliveries.

use std::time::{Duration, Instant};

use http::{Method, StatusCode};
use reqwest::RequestBuilder;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::answer::{Answer, send_up_to, unavailable};
use super::{App, PageSize};
use crate::Result;
use crate::model::{Attempt, Delivery, Page};

/// How far back the log goes.
pub(crate) const LOG_KEPT: Duration = Duration::from_secs(3 * 86400);

/// A slow megabyte a second brings in the largest payload.
const LARGE_TIMEOUT: Duration = Duration::from_secs(30);

/// One attempt in full, as the log has it.
pub(crate) struct Logged(Answer);

impl Logged {
    /// `None` if the log has no payload. It needs no signature: it was asked of GitHub itself.
    pub fn delivery<'a>(&'a self, guid: &'a str) -> Result<Option<Delivery<'a>>> {
        #[derive(Deserialize)]
        struct Entry<'a> {
            event: &'a str,
            #[serde(borrow)]
            request: Sent<'a>,
        }
        #[derive(Deserialize)]
        struct Sent<'a> {
            #[serde(borrow)]
            payload: Option<&'a RawValue>,
            #[serde(default)]
            headers: Value,
        }
        let Entry { event, request } = self.0.json()?;
        let headers = request.headers.as_object().into_iter().flatten();
        let headers = headers.filter_map(|(name, value)| Some((name.as_str(), value.as_str()?)));
        request
            .payload
            .map(|payload| Delivery::of(guid, event, headers, payload.get().into()))
            .transpose()
    }
}

#[doc(hidden)]
impl App {
    /// The latest attempts at delivery, newest first.
    pub async fn recent_deliveries(&self) -> Result<Vec<Attempt>> {
        self.call(Method::GET, "/app/hook/deliveries?per_page=30").await?.json()
    }

    /// False if GitHub no longer can.
    pub(crate) async fn redeliver_attempt(&self, id: &str) -> Result<bool> {
        let path = format!("/app/hook/deliveries/{id}/attempts");
        let answer = self.call(Method::POST, &path).await?;
        match answer.status {
            StatusCode::ACCEPTED => Ok(true),
            status if status.is_client_error() => Ok(false),
            _ => Err(unavailable("GitHub did not take a request to deliver again. Try again.")),
        }
    }

    /// A page of the log, newest first. `None` if GitHub no longer knows the cursor.
    pub(crate) async fn log_page(
        &self,
        only_failures: bool,
        cursor: Option<&str>,
        size: PageSize,
    ) -> Result<Option<Page<Attempt>>> {
        let mut url =
            self.github.endpoint(&format!("/app/hook/deliveries?per_page={}", size.get()));
        url.query_pairs_mut()
            .extend_pairs(only_failures.then_some(("status", "failure")))
            .extend_pairs(cursor.map(|cursor| ("cursor", cursor)));
        let (path, asked_at) =
            (format!("/app/hook/deliveries?{}", url.query().unwrap_or("")), Instant::now());
        let answer = self.call(Method::GET, &path).await?;
        match answer.status.as_u16() {
            400 | 422 if cursor.is_some() => Ok(None),
            404 if cursor.is_none() && self.has_no_hook().await? => {
                answer.page(Vec::new(), &url, asked_at).map(Some)
            }
            _ => answer.page(answer.json()?, &url, asked_at).map(Some),
        }
    }

    async fn has_no_hook(&self) -> Result<bool> {
        let url = self.hook().await?.and_then(|hook| hook.url);
        self.confirm_known().await.map(|()| url.is_none_or(|url| url.is_empty()))
    }

    /// `None` for a 404. One of over `limit` bytes is `body_too_large`.
    pub(crate) async fn logged(&self, attempt_id: &str, limit: usize) -> Result<Option<Logged>> {
        let send = |request: RequestBuilder| {
            send_up_to(
                if limit > 1 << 20 { request.timeout(LARGE_TIMEOUT) } else { request },
                limit,
            )
        };
        match self
            .call_as_app(Method::GET, &format!("/app/hook/deliveries/{attempt_id}"), send)
            .await?
        {
            answer if answer.status == StatusCode::NOT_FOUND => Ok(None),
            answer => answer.success().map(|()| Some(Logged(answer))),
        }
    }
}
