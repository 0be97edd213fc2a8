//! Failed deliveries, brought in from GitHub's log.

use hubgate_stand_in::Event;
use time::OffsetDateTime;

use crate::harness::*;

const READ: &str = "GET /api/v3/app/hook/deliveries/";

fn now() -> i64 {
    OffsetDateTime::now_utc().unix_timestamp()
}

/// Turns the webhooks that wait into attempts that failed so many seconds ago.
pub fn lose_outbox(app: &App, ago: i64) {
    let mut world = app.github.world();
    for event in std::mem::take(&mut world.outbox) {
        world.log_attempt(event, Some(502), now() - ago);
    }
}

#[tokio::test]
async fn reads_the_exact_id_and_stores_the_payload_once() {
    let app = App::start().await;
    app.github.world().emit("issues", json!({ "action": "opened", "title": "a\u{0}é" }));
    lose_outbox(&app, 60);
    for expected in [1, 0] {
        assert_eq!(app.cron("reconcile").await.ok()["recovered"], expected);
    }
    assert_eq!(app.github.calls(&format!("{READ}3804004623172239366$")), 1);
    assert_eq!(app.github.calls("/attempts"), 0);
    let stored =
        app.db.texts("select concat_ws(' ', event, action, payload) from hubgate.webhook_events");
    assert_eq!(stored.await, [r#"issues opened {"action":"opened","title":"a\u0000é"}"#]);
}

#[tokio::test]
async fn saves_a_payload_that_was_too_large_for_the_platform() {
    let app = App::on(Host::Lambda).await;
    let payload = json!({ "text": "é😊x".repeat(3_500_000) });
    for guid in ["first", "second"] {
        let event = Event { guid: guid.into(), name: "push".into(), payload: payload.clone() };
        app.github.world().log_attempt(event, Some(413), now());
    }
    assert_eq!(app.cron("reconcile").await.ok()["recovered"], 2);
    let same = "select distinct payload::text = '{\"text\":\"' || repeat('é😊x', 3500000) || '\"}' from hubgate.webhook_events";
    assert_eq!(app.db.texts(same).await, ["t"]);
    assert_eq!(app.db.count("payload_parts").await, 0);
}

#[tokio::test]
async fn redelivers_only_what_has_no_payload_never_succeeded_and_is_not_too_old() {
    let app = App::start().await;
    {
        let mut world = app.github.world();
        world.stage_deliveries(5, 4 * 86400, |_| Some(500));
        world.attempts.iter_mut().for_each(|attempt| attempt.lacks_payload = true);
        let taken_elsewhere = world.attempts[4].event.clone();
        world.log_attempt(taken_elsewhere, Some(200), now()).redelivery = true;
        world.webhooks = Webhooks::Lost;
    }
    // One retry comes with the next run, and the others after growing gaps.
    for expected in [2, 2, 0] {
        assert_eq!(app.cron("reconcile").await.ok()["redelivered"], expected);
        app.github.deliver_all().await;
    }
    assert_eq!(app.github.calls(READ), 3);

    app.db.run("update hubgate.failed_deliveries set next_try_at = next_try_at - interval '10 minutes'").await;
    app.github.world().webhooks = Webhooks::Sent;
    assert_eq!(app.cron("reconcile").await.ok()["redelivered"], 2);
    app.github.deliver_all().await;
    assert_eq!(app.db.count("webhook_events").await, 2);
}

#[tokio::test]
async fn applies_an_event_as_of_its_own_time() {
    let app = App::start().await;
    let (acme, globex) = (app.install(ACME).await, app.install(GLOBEX).await);
    app.db
        .run("update hubgate.installation_sync set changed_at = now() - interval '2 hours'")
        .await;
    app.github.world().rename_repository(1001, "stale");
    app.github.world().rename_repository(1005, "missed");
    lose_outbox(&app, 3600);
    app.github.world().rename_repository(1001, "newer");
    app.github.deliver_all().await;

    // With no check to follow, the tables show what recovery alone did.
    for id in [acme, globex] {
        app.github.fail(&format!("/app/installations/{id}$"), Fault::DOWN);
    }
    app.cron("reconcile").await.assert_error(502, "github_unavailable");
    assert_eq!(app.db.count("webhook_events where action = 'renamed'").await, 3);
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn copes_with_an_older_server_and_with_a_cursor_that_has_expired() {
    let app = App::start().await;
    app.github.world().is_old_server = true;
    app.github.world().stage_deliveries(1000, 86400, |n| Some(if n == 5 { 500 } else { 200 }));
    app.github.fail("&cursor=", Fault::DOWN);
    app.cron("reconcile").await.assert_error(502, "github_unavailable");

    app.github.heal();
    app.db.run("update hubgate.reconcile_places set place = jsonb_set(place, '{current,next}', '\"expired\"') where list = 'log'").await;
    assert_eq!(app.cron("reconcile").await.ok()["recovered"], 1);
    assert_eq!((app.github.calls("status=failure"), app.github.calls("cursor=expired")), (2, 1));
}
