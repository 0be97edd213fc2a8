//! The stand-in, behind a layer that records calls and breaks them on request.

use std::io;
use std::ops::Deref;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::request::Parts;
use http::{Request, Response};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hubgate_local::server;
use hubgate_stand_in::{Registration, StandIn, World, encoded_for};
use hyper::body::{Frame, Incoming};

use super::{Value, json, until};

/// How a refresh appears among the calls.
pub const REFRESH: &str = "POST /login/oauth/access_token (refresh)";

pub fn registration() -> Registration {
    static APP: LazyLock<Registration> = LazyLock::new(|| Registration::generate().unwrap());
    APP.clone()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// This status, headers and body, instead of the real answer.
    Answer(u16, &'static [(&'static str, &'static str)], &'static str),
    /// A 200 with these bytes, said to be gzip.
    Gzip(&'static [u8]),
    /// A 200 that breaks off. The call has no effect.
    Truncated,
    /// The call takes effect, and its answer breaks off.
    AnswerLost,
    /// The call waits until `heal`, and is dropped if the caller has gone by then.
    Stalled,
    /// The call takes effect, and its answer waits until `heal`.
    AnswerHeld,
    /// The call takes effect, and its answer comes after so many seconds.
    Late(u64),
}

impl Fault {
    pub const DOWN: Self = Self::Answer(500, &[], r#"{"message":"Server Error"}"#);
    pub const HTML: Self = Self::Answer(200, &[("content-type", "text/html")], "<h1>Unicorn!</h1>");
    pub const USED_UP: Self =
        Self::Answer(403, &[("x-ratelimit-remaining", "0"), ("x-ratelimit-reset", "1")], "{}");
    pub const UNAUTHORIZED: Self = Self::Answer(401, &[], r#"{"message":"Bad credentials"}"#);
    /// In GitHub's own form, as from a wrong path on the right host.
    pub const NOT_FOUND: Self = Self::Answer(404, &[], r#"{"message":"Not Found"}"#);
    pub const PROXY_403: Self = Self::Answer(403, &[("content-type", "text/html")], "<h1>No</h1>");
    pub const PROXY_404: Self = Self::Answer(404, &[("content-type", "text/html")], "<h1>No</h1>");
}

type Weather = Box<dyn FnMut() -> Option<Fault> + Send>;

#[derive(Clone, Copy, Default)]
pub struct Traffic {
    /// The longest chain of calls in which each came after the last was answered.
    pub serial_trips: usize,
    /// In the bodies of the answers.
    pub bytes: usize,
}

#[derive(Clone)]
pub struct GitHub {
    stand_in: StandIn,
    calls: Arc<Mutex<Vec<(String, Bytes)>>>,
    faults: Arc<Mutex<Vec<(String, Fault)>>>,
    weather: Arc<Mutex<Option<Weather>>>,
    exchanges: Arc<Mutex<Vec<Value>>>,
    traffic: Arc<Mutex<Traffic>>,
}

impl Deref for GitHub {
    type Target = StandIn;

    fn deref(&self) -> &StandIn {
        &self.stand_in
    }
}

impl GitHub {
    pub async fn start() -> Self {
        let (listener, origin) = server::listen(0).await.unwrap();
        let stand_in = StandIn::new(origin, World::sample(), None).unwrap();
        let (calls, faults, weather, exchanges, traffic) = Default::default();
        let github = Self { stand_in, calls, faults, weather, exchanges, traffic };
        let served = github.clone();
        tokio::spawn(server::serve(listener, move |request| served.clone().answer(request)));
        github
    }

    /// Breaks every call whose `METHOD /path?query$` holds `pattern`.
    pub fn fail(&self, pattern: &str, fault: Fault) {
        self.faults.lock().unwrap().insert(0, (pattern.into(), fault));
    }

    /// Has `pick` say, for each call that Hubgate makes, whether it breaks.
    pub fn fail_by(&self, pick: impl FnMut() -> Option<Fault> + Send + 'static) {
        *self.weather.lock().unwrap() = Some(Box::new(pick));
    }

    pub fn heal(&self) {
        self.weather.lock().unwrap().take();
        self.faults.lock().unwrap().clear();
    }

    pub fn bodies(&self, pattern: &str) -> Vec<Bytes> {
        let calls = self.calls.lock().unwrap();
        calls
            .iter()
            .filter(|(line, _)| line.contains(pattern))
            .map(|(_, body)| body.clone())
            .collect()
    }

    /// The first 200 REST calls that reached the stand-in, with its answers.
    pub fn exchanges(&self) -> Vec<Value> {
        self.exchanges.lock().unwrap().clone()
    }

    async fn ask_stand_in(&self, parts: &Parts, body: &Bytes) -> Response<Bytes> {
        let response =
            self.stand_in.respond(Request::from_parts(parts.clone(), body.clone())).await;
        let mut exchanges = self.exchanges.lock().unwrap();
        if parts.uri.path().starts_with("/api/v3/") && exchanges.len() < 200 {
            let text = String::from_utf8_lossy;
            exchanges.push(json!({
                "method": parts.method.as_str(), "url": parts.uri.to_string(), "body": text(body),
                "credential": parts.headers.get("authorization").map_or("".into(), |value| text(value.as_bytes())),
                "status": response.status().as_u16(), "answer": text(response.body()),
            }));
        }
        encoded_for(parts, response)
    }

    /// What has passed since the last time that this was asked.
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.traffic.lock().unwrap())
    }

    /// The app's answer to each webhook so far.
    pub fn statuses(&self) -> Vec<Option<u16>> {
        self.world().attempts.iter().map(|attempt| attempt.status).collect()
    }

    pub fn lines(&self) -> Vec<String> {
        self.calls.lock().unwrap().iter().map(|(line, _)| line.clone()).collect()
    }

    pub fn calls(&self, pattern: &str) -> usize {
        self.bodies(pattern).len()
    }

    pub async fn wait_for(&self, pattern: &str, calls: usize) {
        until(|| self.calls(pattern) >= calls).await;
    }

    fn fault_for(&self, line: &str) -> Option<Fault> {
        let faults = self.faults.lock().unwrap();
        faults.iter().find(|(pattern, _)| line.contains(pattern)).map(|(_, fault)| *fault)
    }

    async fn answer(self, request: Request<Incoming>) -> Response<UnsyncBoxBody<Bytes, io::Error>> {
        let (parts, body) = request.into_parts();
        let body = body.collect().await.map(|body| body.to_bytes()).unwrap_or_default();
        let is_refresh = String::from_utf8_lossy(&body).contains("grant_type=refresh_token");
        let line =
            if is_refresh { REFRESH.into() } else { format!("{} {}$", parts.method, parts.uri) };
        self.calls.lock().unwrap().push((line.clone(), body.clone()));

        let depth = self.traffic.lock().unwrap().serial_trips + 1;
        let real = || self.ask_stand_in(&parts, &body);
        let healed = until(|| self.fault_for(&line).is_none());
        let is_by_a_person = line.contains("/authorize") || line.contains("/installations/new");
        let by_chance = || self.weather.lock().unwrap().as_mut().filter(|_| !is_by_a_person)?();
        let response = match self.fault_for(&line).or_else(by_chance) {
            None => real().await,
            Some(Fault::Answer(status, headers, body)) => {
                let response = Response::builder().status(status);
                headers
                    .iter()
                    .fold(response, |r, (name, value)| r.header(*name, *value))
                    .body(body.into())
                    .unwrap()
            }
            Some(Fault::Gzip(bytes)) => {
                Response::builder().header("content-encoding", "gzip").body(bytes.into()).unwrap()
            }
            Some(Fault::Truncated) => return broken_off(),
            Some(Fault::AnswerLost) => return (real().await, broken_off()).1,
            Some(Fault::Stalled) => (healed.await, real().await).1,
            Some(Fault::AnswerHeld) => (real().await, healed.await).0,
            Some(Fault::Late(seconds)) => {
                (real().await, tokio::time::sleep(Duration::from_secs(seconds)).await).0
            }
        };
        let mut traffic = self.traffic.lock().unwrap();
        traffic.serial_trips = traffic.serial_trips.max(depth);
        traffic.bytes += response.body().len();
        response.map(|body| Full::new(body).map_err(io::Error::other).boxed_unsync())
    }
}

fn broken_off() -> Response<UnsyncBoxBody<Bytes, io::Error>> {
    let start = stream::once(async { Ok(Frame::data(Bytes::from(r#"{"data":{"#))) });
    let end = stream::once(async {
        tokio::time::sleep(Duration::from_millis(20)).await;
        Err(io::ErrorKind::BrokenPipe.into())
    });
    Response::new(StreamBody::new(start.chain(end)).boxed_unsync())
}
