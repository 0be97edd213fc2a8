//! What it does with no request.

use futures_util::future::join_all;

use crate::harness::*;
use crate::steps::bots::DELIVERED;

/// The crons that these copies have run.
fn runs(copies: &[Served]) -> Vec<String> {
    let logs = String::from_iter(copies.iter().map(|copy| copy.process.log.text()));
    let entries = logs.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let routes = entries.filter(|entry| entry["status"] == 200).map(|entry| entry["route"].clone());
    let cron = |route: Value| Some(route.as_str()?.strip_prefix("/api/cron/")?.to_owned());
    let mut crons = Vec::from_iter(routes.filter_map(cron));
    crons.sort();
    crons
}

async fn stop(copies: Vec<Served>) -> Vec<String> {
    for copy in &copies {
        copy.begin_to_stop().await;
        copy.process.log.line_with(r#""event":"stopped""#).await;
    }
    runs(&copies)
}

#[tokio::test]
async fn copies_share_each_turn_of_a_cron_and_a_restart_keeps_the_time() {
    let app = App::start().await;
    assert_eq!(stop(vec![Served::start(&app, &["--no-crons"]).await]).await, [""; 0]);
    assert_eq!(app.db.count("cron_runs").await, 0);

    let copies = join_all([(); 3].map(|()| Served::start(&app, &[]))).await;
    until(|| runs(&copies).len() >= 3).await;
    // Without EVENTS_URL there is nothing to deliver.
    assert_eq!(stop(copies).await, ["reconcile", "revoke", "session-gc"]);

    app.db.run("update hubgate.cron_runs set claimed_at = now() - interval '3598 s' where name = 'revoke'").await;
    let copies = join_all([(); 2].map(|()| Served::start(&app, &[]))).await;
    until(|| !runs(&copies).is_empty()).await;
    assert_eq!(stop(copies).await, ["revoke"]);
}

#[tokio::test]
async fn a_retry_goes_by_itself_also_while_another_attempt_hangs() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| match (&*sent.guid, sent.attempt) {
        ("hangs1", _) => Reaction::After(60_000),
        (_, 1) => Reaction::Status(500),
        _ => Reaction::Status(200),
    });
    let served = Served::start(&app, &[]).await;
    until(|| served.process.log.text().contains("/api/cron/deliver")).await;
    app.db.queue("hangs", 1, "'{}'").await;
    app.db.queue("fails", 1, "'{}'").await;
    app.db.wait_for("outbox_attempts", 1).await;
    app.db.make_due().await;
    app.db.wait_for(DELIVERED, 1).await;
    assert_eq!(app.db.count("outbox_attempts where guid = 'hangs1'").await, 0);
}
