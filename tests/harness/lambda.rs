//! The Lambda Runtime API, and API Gateway's side of payload format 2.0.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http::request::Parts;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hubgate_local::server;
use hyper::body::Incoming;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use tokio::process::Command;
use tokio::sync::{Mutex, mpsc};

use super::{Log, Process};

pub struct Invocation {
    pub failed: bool,
    pub result: Value,
}

/// One instance's: it gets one event at a time, and is frozen while it waits for one.
pub struct RuntimeApi {
    channels: Mutex<(mpsc::Sender<Value>, mpsc::Receiver<Invocation>)>,
    /// Whether it has answered, and has asked for the next event.
    is_idle: Arc<AtomicBool>,
}

impl RuntimeApi {
    pub async fn start(command: &mut Command, log: &Log) -> (Self, Process) {
        let (listener, origin) = server::listen(0).await.unwrap();
        command.envs([
            ("AWS_LAMBDA_RUNTIME_API", origin.trim_start_matches("http://")),
            ("AWS_LAMBDA_FUNCTION_NAME", "test"),
            ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "128"),
            ("AWS_LAMBDA_FUNCTION_VERSION", "1"),
        ]);
        let ((event_sender, events), (results, result_receiver)) =
            (mpsc::channel::<Value>(1), mpsc::channel(1));
        let events = Arc::new(Mutex::new(events));
        let process = Process::spawn(command, log);
        let id = Pid::from_raw(process.child.id().unwrap() as i32);
        let [is_idle, has_answered] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
        let channels = Mutex::new((event_sender, result_receiver));
        let api = Self { channels, is_idle: is_idle.clone() };
        tokio::spawn(server::serve(listener, move |request: Request<Incoming>| {
            let (events, results) = (events.clone(), results.clone());
            let is_next = request.uri().path().ends_with("/next");
            if has_answered.swap(!is_next, Ordering::SeqCst) {
                is_idle.store(true, Ordering::SeqCst);
            }
            async move {
                let response =
                    match request.uri().path().strip_prefix("/2018-06-01/runtime/invocation/") {
                        Some("next") => {
                            kill(id, Signal::SIGSTOP).ok();
                            let Some(event) = events.lock().await.recv().await else {
                                return std::future::pending().await;
                            };
                            kill(id, Signal::SIGCONT).ok();
                            Response::builder()
                                .header("lambda-runtime-aws-request-id", "1")
                                .header("lambda-runtime-deadline-ms", "9999999999999")
                                .header("lambda-runtime-invoked-function-arn", "arn:test")
                                .body(Full::<Bytes>::from(event.to_string()))
                        }
                        outcome => {
                            let failed = outcome != Some("1/response");
                            let body = request.into_body().collect().await.unwrap().to_bytes();
                            let result = serde_json::from_slice(&body).unwrap();
                            results.send(Invocation { failed, result }).await.ok();
                            Response::builder().status(202).body(Full::default())
                        }
                    };
                response.unwrap()
            }
        }));
        (api, process)
    }

    /// Whether it was idle. It then is no longer.
    pub fn claim(&self) -> bool {
        self.is_idle.swap(false, Ordering::SeqCst)
    }

    pub async fn invoke(&self, event: Value) -> Invocation {
        let (events, results) = &mut *self.channels.lock().await;
        events.send(event).await.unwrap();
        tokio::time::timeout(Duration::from_secs(60), results.recv()).await.unwrap().unwrap()
    }
}

/// On the named stage `prod`, and with a webhook's body in base64.
pub fn event(request: &Parts, body: &[u8]) -> Value {
    let mut headers = BTreeMap::<&str, String>::new();
    for (name, value) in &request.headers {
        let value = String::from_utf8_lossy(value.as_bytes());
        headers
            .entry(name.as_str())
            .and_modify(|all| *all += &format!(",{value}"))
            .or_insert(value.into());
    }
    let cookies = headers.remove("cookie").map(|all| all.split("; ").collect::<Value>());
    let text = str::from_utf8(body).ok().filter(|_| !headers.contains_key("x-github-event"));
    let path = format!("/prod{}", request.uri.path());
    json!({
        "version": "2.0",
        "routeKey": "$default",
        "rawPath": path,
        "rawQueryString": request.uri.query().unwrap_or(""),
        "cookies": cookies,
        "headers": headers,
        "requestContext": { "stage": "prod", "http": { "method": request.method.as_str(), "path": path } },
        "body": text.map_or_else(|| BASE64_STANDARD.encode(body), String::from),
        "isBase64Encoded": text.is_none(),
    })
}

impl Invocation {
    pub fn into_response(self) -> Response<Bytes> {
        let Self { failed, result } = self;
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        if failed {
            return Response::builder()
                .status(500)
                .body(text(&result["errorMessage"]).into())
                .unwrap();
        }
        let mut response =
            Response::builder().status(result["statusCode"].as_u64().unwrap() as u16);
        for (name, value) in result["headers"].as_object().unwrap() {
            assert_ne!(name, "set-cookie", "the gateway would join cookies with commas");
            response = response.header(name, text(value));
        }
        for cookie in result["cookies"].as_array().unwrap() {
            response = response.header("set-cookie", text(cookie));
        }
        let body = text(&result["body"]);
        let is_base64 = result["isBase64Encoded"] == true;
        response
            .body(if is_base64 {
                BASE64_STANDARD.decode(body).unwrap().into()
            } else {
                body.into()
            })
            .unwrap()
    }
}
