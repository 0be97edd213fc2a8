//! What only one platform does.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::UnixListener;
use tokio::process::Command;

use crate::harness::*;

fn http_event(stage: &str, path: &str) -> Value {
    json!({ "version": "2.0", "rawPath": path, "requestContext": { "stage": stage, "http": { "method": "GET" } } })
}

#[tokio::test]
async fn lambda_finds_the_path_on_any_stage() {
    let app = App::on(Host::Lambda).await;
    for (stage, path) in [
        ("$default", "/api/health"),
        ("v1", "/v1/api/health"),
        ("v1", "/api/health"),
        ("api", "/api/api/health"),
        ("api", "/api/health"),
        ("ap", "/api/health"),
    ] {
        Reply::from(app.gateway.invoke("/api/health", http_event(stage, path)).await).ok();
    }
}

#[tokio::test]
async fn lambda_survives_hosts_queries_and_cookies_that_make_no_valid_request() {
    let app = App::on(Host::Lambda).await;
    let mut event = http_event("$default", "/api/auth/session");
    event["rawQueryString"] = "a=b c\"<é>\0#{|}\\^`%&all=1".into();
    event["headers"] = json!({ "host": "not a host", "x-forwarded-proto": "\n", "bad name": "x" });
    event["cookies"] =
        json!(["odd=\u{1}\n", format!("gh_session={}", app.signed_in(OWNER).await.session_id())]);
    let answer = Reply::from(app.gateway.invoke("/api/auth/session", event).await).ok();
    assert_eq!(answer["sessions"][0]["current"], true);
}

#[tokio::test]
async fn no_http_request_passes_for_a_schedule() {
    let app = App::on(Host::Lambda).await;
    let mut event = http_event("$default", "/api/cron/session-gc");
    event["source"] = "aws.events".into();
    event["body"] = r#"{"source":"aws.events"}"#.into();
    Reply::from(app.gateway.invoke("/api/cron/session-gc", event).await)
        .assert_error(401, "bad_cron_secret");

    assert!(app.gateway.invoke("/api/cron/session-gc", json!({})).await.failed);
    for (function, route) in
        [("/api/health", "/api/debug"), ("/api/cron/session-gc", "/api/cron/reconcile")]
    {
        assert!(
            app.gateway
                .invoke(function, json!({ "source": "aws.events", "route": route }))
                .await
                .failed
        );
    }
    // A schedule that names no route means the function's own.
    assert!(
        !app.gateway.invoke("/api/cron/session-gc", json!({ "source": "aws.events" })).await.failed
    );
    assert!(app.gateway.invoke("/api/health", json!({ "source": "aws.events" })).await.failed);
}

#[tokio::test]
async fn a_failed_schedule_is_a_failed_invocation() {
    let app = App::on(Host::Lambda).await;
    app.github.fail("", Fault::DOWN);
    assert!(
        app.gateway.invoke("/api/cron/reconcile", json!({ "source": "aws.events" })).await.failed
    );
}

#[tokio::test]
async fn on_vercel_a_log_line_is_tied_to_its_request_even_where_vercel_runs_on_lambda() {
    let (app, folder, port) = (App::start().await, Folder::new(), free_port());
    let ipc = UnixListener::bind(folder.path("ipc")).unwrap();
    let mut command = Command::new(binary("health"));
    command.env_clear().envs(app.gateway.env()).env("VERCEL_IPC_PATH", folder.path("ipc"));
    command.env("VERCEL_DEV_PORT", port.to_string()).env("AWS_LAMBDA_RUNTIME_API", &app.url[7..]);
    let _function = Process::spawn(&mut command, &Log::default()).listening_on(port).await;

    let request = Browser::at(&format!("http://127.0.0.1:{port}")).get("/api/health");
    let reply = request
        .header("x-vercel-internal-invocation-id", "abc")
        .header("x-vercel-internal-request-id", "7")
        .await;
    let mut messages = BufReader::new(ipc.accept().await.unwrap().0).split(0);
    let payload = loop {
        let mut message: Value =
            serde_json::from_slice(&messages.next_segment().await.unwrap().unwrap()).unwrap();
        if message["type"] == "log" {
            break message["payload"].take();
        }
    };
    assert_eq!(payload["context"]["invocationId"], "abc");
    let line: Value = serde_json::from_slice(
        &BASE64_STANDARD.decode(payload["message"].as_str().unwrap()).unwrap(),
    )
    .unwrap();
    assert_eq!(line["request_id"], reply.header("x-request-id"));
}
