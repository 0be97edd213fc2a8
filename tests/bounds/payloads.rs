use std::sync::atomic::Ordering;

use hubgate_stand_in::Event;
use time::OffsetDateTime;

use crate::harness::*;

const REPOSITORIES: usize = 220_000;

/// Of just under 25 MiB.
fn created() -> String {
    let repository = |n: usize| {
        format!(
            r#"{{"id":{n},"node_id":"R_kgDO{n:06}","name":"repository-{n}","full_name":"acme/repository-{n}","private":true}}"#
        )
    };
    let repositories = Vec::from_iter((1..=REPOSITORIES).map(repository)).join(",");
    let installation = json!({ "id": 7, "repository_selection": "all" });
    format!(
        r#"{{"action":"created","installation":{installation},"repositories":[{repositories}]}}"#
    )
}

/// A delivery of this payload failed, and then five small ones did. Returns the first one's call.
fn lose_six(app: &App, name: &str, payload: Value) -> String {
    let (mut world, now) = (app.github.world(), OffsetDateTime::now_utc().unix_timestamp());
    let event = Event { guid: "first".into(), name: name.into(), payload };
    let id = world.log_attempt(event, Some(413), now - 60).id;
    world.stage_deliveries(5, 30, |_| Some(502));
    format!("/deliveries/{id}$")
}

#[tokio::test]
async fn the_webhook_stores_and_sends_the_largest_installation_in_256_mb() {
    let app = App::start().await;
    app.gateway.memory.store(256, Ordering::Relaxed);
    let consumer = Consumer::of(&app).await;
    // As it is known to be deleted, the test does not hang on how fast Postgres inserts.
    app.db.run("insert into hubgate.installation_sync (id, deleted) values (7, true)").await;
    for _ in 0..2 {
        let payload = created();
        assert_eq!(payload.len() >> 20, 24);
        // An unoptimized function on a busy machine may run out of time. One that dies gives 502.
        let delivery = app.delivery("installation", payload);
        let mut reply = delivery.clone().await;
        if matches!(reply.status, 503 | 504) {
            reply = delivery.await;
        }
        reply.ok();
    }
    until(|| consumer.received().len() == 2).await;
}

#[tokio::test]
async fn no_shape_of_payload_is_built_into_a_tree() {
    let app = App::with_env(env([("EVENTS_ONE_AT_A_TIME", "issue")])).await;
    app.gateway.memory.store(256, Ordering::Relaxed);
    let _consumer = Consumer::of(&app).await;
    let keys = String::from_iter((0..1_200_000).map(|n| format!(r#""{n}":[0],"#)));
    let team = r#""action":"edited","organization":{"id":7}"#;
    let installation = r#""id":7,"repository_selection":"all""#;
    for (event, payload) in [
        ("repository", format!(r#"{{{keys}"action":"deleted"}}"#)),
        ("team", format!(r#"{{{team},"changes":{{{keys}"a":0}}}}"#)),
        (
            "installation",
            format!(r#"{{"installation":{{{installation},"permissions":{{{keys}"a":0}}}}}}"#),
        ),
        (
            "check_run",
            format!(r#"{{"check_run":{{"pull_requests":[{}{{}}]}}}}"#, "{},".repeat(5_000_000)),
        ),
    ] {
        app.delivery(event, payload).await.ok();
    }
    assert_eq!(app.db.count("installation_sync where id = 7 and needs_reconcile").await, 1);
}

#[tokio::test]
async fn reconcile_stores_the_largest_installation_in_256_mb() {
    let app = App::on(Host::Lambda).await;
    app.gateway.memory.store(256, Ordering::Relaxed);
    app.github.fail("/app/installations/7$", Fault::DOWN);
    // Written beforehand, since an unoptimized stand-in would not be done in time.
    let entry = format!(r#"{{"event":"installation","request":{{"payload":{}}}}}"#, created());
    app.github
        .fail(&lose_six(&app, "installation", json!({})), Fault::Answer(200, &[], entry.leak()));
    app.cron("reconcile").await;
    assert_eq!(app.db.count("webhook_events").await, 6);
    assert_eq!(app.db.count("installation_repositories").await, REPOSITORIES);
}

#[tokio::test]
async fn a_delivery_that_kills_its_process_holds_up_no_other_work() {
    for (size, reads_to_kill, runs) in [(1 << 20, 2, 2), (1, 1, 4)] {
        let app = App::on(Host::Lambda).await;
        app.github.world().webhooks = Webhooks::Held;
        app.github.world().install(OWNER, ACME, None);
        let call = lose_six(&app, "push", json!({ "text": "x".repeat(size) }));
        for run in 0..runs {
            // A large one is first read with the others, as far as it fits.
            let fatal = app.github.calls(&call) + if run == 0 { reads_to_kill } else { 1 };
            app.github.world().latency = 100;
            let kill = async {
                app.github.wait_for(&call, fatal).await;
                app.gateway.kill().await;
            };
            assert_ne!(tokio::join!(app.cron("reconcile"), kill).0.status, 200);
        }
        assert_eq!(app.db.count("webhook_events").await, 5, "{size}");
        app.assert_tables_match_github().await;

        // It is not given up either.
        app.db.run("update hubgate.failed_deliveries set next_try_at = now() where next_try_at is not null").await;
        assert_eq!(app.cron("reconcile").await.ok()["recovered"], 1);
    }
}
