//! API Gateway v2 events and schedules.
//!
//! `lambda_http` runs the loop, but its own conversion is not used: it panics on a `Host` or query
//! that makes no valid URI, drops all cookies if one is odd, and cannot take a schedule.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::header::{COOKIE, SET_COOKIE};
use http::{HeaderName, HeaderValue, Request, Response};
use http_body_util::Full;
use lambda_http::lambda_runtime::Runtime;
use lambda_http::tower::util::ThenLayer;
use lambda_http::{LambdaEvent, service_fn};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use tokio::task::JoinHandle;

use super::Failure;
use crate::http::{Function, Scheduled};
use crate::scope::Host;

const NOT_IN_URI: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Event {
    source: Option<String>,
    /// A schedule's route, if it is not the function's own.
    route: Option<String>,
    request_context: Option<Context>,
    raw_path: String,
    raw_query_string: String,
    headers: Option<BTreeMap<String, String>>,
    cookies: Option<Vec<String>>,
    body: Option<String>,
    is_base64_encoded: bool,
}

#[derive(Deserialize)]
struct Context {
    stage: Option<String>,
    http: Option<Http>,
}

#[derive(Deserialize)]
struct Http {
    method: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    status_code: u16,
    headers: BTreeMap<String, String>,
    cookies: Vec<String>,
    body: String,
    is_base64_encoded: bool,
}

pub(super) async fn run(function: &'static Function) -> Result<(), Failure> {
    let pending = &Arc::new(Pending::default());
    let handler = |event: LambdaEvent<Event>| invoke(function, pending.clone(), event.payload);
    // This layer runs once the answer is posted, and before the next invocation is asked for.
    let finishing = ThenLayer::new(move |posted: Result<(), Failure>| async move {
        pending.finish().await;
        posted
    });
    Runtime::new(service_fn(handler)).layer(finishing).run().await
}

/// Work that outlasts its request. Lambda freezes the process when that asks for the next one.
#[derive(Default)]
struct Pending(Mutex<Vec<JoinHandle<()>>>);

impl Pending {
    async fn finish(&self) {
        // A task may start others.
        let next = || self.tasks().pop();
        while let Some(task) = next() {
            task.await.ok();
        }
    }

    fn tasks(&self) -> MutexGuard<'_, Vec<JoinHandle<()>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Host for Pending {
    fn log(&self, _: &str, _: bool) -> bool {
        false
    }

    fn keep_alive(&self, work: BoxFuture<'static, ()>) {
        self.tasks().push(tokio::spawn(work));
    }
}

async fn invoke(
    function: &'static Function,
    host: Arc<dyn Host>,
    event: Event,
) -> Result<Answer, Failure> {
    // The gateway writes `requestContext` into every HTTP event, and a client writes no top-level
    // field, so a request cannot pass for a schedule.
    let is_schedule = event.request_context.is_none()
        && matches!(event.source.as_deref(), Some("aws.events" | "aws.scheduler"));
    if !is_schedule {
        let request = event.into_request()?;
        return Ok(function.at(request.uri().path()).call_on(Some(host), request).await.into());
    }
    let service = event.route.map_or(Some(function.first()), |path| function.find(&path));
    let service = service.filter(|service| service.route().minutes.is_some());
    let service = service.ok_or("the schedule names no cron of this function")?;
    let request = Request::get(service.route().path).extension(Scheduled).body(Full::default())?;
    let answer = Answer::from(service.call_on(Some(host), request).await);
    // Only a failed invocation is retried and shows in Lambda's error count.
    if answer.status_code == 200 { Ok(answer) } else { Err(answer.body.into()) }
}

impl Event {
    fn into_request(self) -> Result<Request<Full<Bytes>>, Failure> {
        let Some(Context { stage, http: Some(http) }) = self.request_context else {
            return Err("expected an HTTP API event of payload format 2.0".into());
        };
        let path = without_stage(&self.raw_path, stage.as_deref().unwrap_or("$default"));
        let uri = format!("{path}?{}", self.raw_query_string);
        let uri = utf8_percent_encode(uri.trim_end_matches('?'), NOT_IN_URI).to_string();
        let body = self.body.unwrap_or_default();
        let body = if self.is_base64_encoded { BASE64_STANDARD.decode(body)? } else { body.into() };
        let mut request = Request::builder().method(&*http.method).uri(uri).body(body.into())?;

        let headers = self.headers.into_iter().flatten();
        let headers =
            headers.filter_map(|(name, value)| Some((HeaderName::try_from(name).ok()?, value)));
        for (name, value) in headers.chain(self.cookies.into_iter().flatten().map(|c| (COOKIE, c)))
        {
            if let Ok(value) = HeaderValue::try_from(value) {
                request.headers_mut().try_append(name, value)?;
            }
        }
        Ok(request)
    }
}

fn without_stage<'a>(path: &'a str, stage: &str) -> &'a str {
    match path.strip_prefix('/').and_then(|path| path.strip_prefix(stage)) {
        Some("") => "/",
        // Behind a custom domain the stage is absent, and a stage may be called `api`.
        Some(rest) if rest.starts_with('/') && (stage != "api" || rest.starts_with("/api/")) => {
            rest
        }
        _ => path,
    }
}

impl From<Response<Bytes>> for Answer {
    fn from(response: Response<Bytes>) -> Self {
        let (parts, body) = response.into_parts();
        let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
        let headers = parts.headers.iter().filter(|(name, _)| **name != SET_COOKIE);
        let (body, is_base64_encoded) = match String::from_utf8(body.into()) {
            Ok(text) => (text, false),
            Err(binary) => (BASE64_STANDARD.encode(binary.as_bytes()), true),
        };
        Self {
            status_code: parts.status.as_u16(),
            headers: headers.map(|(name, value)| (name.to_string(), text(value))).collect(),
            cookies: parts.headers.get_all(SET_COOKIE).iter().map(text).collect(),
            body,
            is_base64_encoded,
        }
    }
}
