//! What it finishes after SIGTERM, and what it no longer begins.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;
use crate::steps::bots::DELIVERED;

/// Sends all of a request but its last byte. The future sends that, and gives the answer.
async fn held_back(served: &Served, request: Outgoing) -> impl Future<Output = String> + use<> {
    let mut bytes = request.on_the_wire();
    let last = bytes.split_off(bytes.len() - 1);
    let mut stream = TcpStream::connect(("127.0.0.1", served.port)).await.unwrap();
    stream.write_all(&bytes).await.unwrap();
    async move {
        let mut answer = String::new();
        stream.write_all(&last).await.unwrap();
        stream.read_to_string(&mut answer).await.unwrap();
        answer
    }
}

#[tokio::test]
async fn a_refresh_and_an_attempt_that_are_under_way_are_finished() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::After(1500));
    let (browser, served) = (app.signed_in(OWNER).await, Served::start(&app, &[]).await);
    app.expire_tokens().await;
    app.github.fail(REFRESH, Fault::AnswerHeld);
    let request = tokio::spawn(served.send(browser.viewer()).into_future());
    app.github.wait_for(REFRESH, 1).await;
    served.send(app.delivery("push", "{}")).await.ok();
    consumer.wait_for(1).await;
    request.abort();

    served.begin_to_stop().await;
    assert!(TcpStream::connect(("127.0.0.1", served.port)).await.is_err());
    app.db.wait_for(DELIVERED, 1).await;
    app.github.heal();
    served.assert_ends_well().await;
    browser.viewer().await.ok();
    assert_eq!((app.github.bodies(REFRESH).len(), consumer.count()), (1, 1));
}

#[tokio::test]
async fn no_refresh_and_no_attempt_is_begun() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    let (expired, served) = (app.signed_in(OWNER).await, Served::start(&app, &[]).await);
    app.expire_tokens().await;
    let nearly = app.signed_in(MEMBER).await;
    app.db.run("update hubgate.auth_sessions set github_access_token_expires_at = now() + interval '50 s' where user_id = 102").await;
    let requests = (
        held_back(&served, expired.viewer()).await,
        held_back(&served, nearly.viewer()).await,
        held_back(&served, app.delivery("push", "{}")).await,
    );

    served.begin_to_stop().await;
    let answers = <[String; 3]>::from(tokio::join!(requests.0, requests.1, requests.2));
    assert_eq!(answers.each_ref().map(|answer| &answer[9..12]), ["503", "200", "200"]);
    assert!(answers[0].contains(r#""stopping""#) && answers[2].contains("connection: close"));
    served.assert_ends_well().await;
    assert_eq!((app.github.bodies(REFRESH).len(), consumer.count()), (0, 0));

    expired.viewer().await.ok();
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 1);
}

#[tokio::test]
async fn a_cron_ends_after_its_step_and_the_next_run_goes_on() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::After(1000));
    app.db.queue("waits", 200, "'{}'").await;
    app.github.world().stage_installations(40, 0);
    app.github.world().latency = 1000;
    let served = Served::start(&app, &[]).await;
    app.github.wait_for("/access_tokens", 1).await;

    served.begin_to_stop().await;
    served.assert_ends_well().await;
    assert!(app.db.count("installation_sync where checked_at > '-infinity'").await < 40);
    assert!(consumer.count() < 200);
    assert_eq!(app.db.count(DELIVERED).await, consumer.count());

    app.github.world().latency = 0;
    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn a_request_that_is_still_open_after_24_seconds_gets_503() {
    let app = App::start().await;
    let served = Served::start(&app, &["--no-crons"]).await;
    let stream = TcpStream::connect(("127.0.0.1", served.port)).await.unwrap();
    let (mut answer, mut request) = stream.into_split();
    let head = "POST /api/install/webhook HTTP/1.1\r\ncontent-length: 1000\r\n\r\n";
    request.write_all(head.as_bytes()).await.unwrap();
    tokio::spawn(async move {
        while request.write_all(b" ").await.is_ok() {
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    });

    served.begin_to_stop().await;
    let mut start = [0; 12];
    answer.read_exact(&mut start).await.unwrap();
    assert_eq!(&start, b"HTTP/1.1 503");
    served.assert_ends_well().await;
}
