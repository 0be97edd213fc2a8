//! Sending events to the user's own service.

use crate::harness::*;
use crate::steps::bots::DELIVERED;

pub const LEASED: &str = "outbox where state = 'sending'";

on_every_host!(
    an_event_goes_out_in_githubs_form_after_the_answer_and_once,
    a_failure_is_tried_again
);

async fn an_event_goes_out_in_githubs_form_after_the_answer_and_once(app: App) {
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::After(1500));
    let body = "{ \"action\" : \"opened\",\n\t\"text\": \"é\\u0000\" }";
    let delivery = app.delivery("issues", body).header("x-github-delivery", "first");
    delivery.clone().await.ok();
    assert_eq!(app.db.count(DELIVERED).await, 0);

    // No further call wakes the function.
    app.db.wait_for(DELIVERED, 1).await;
    let sent = consumer.received().remove(0);
    assert_eq!((&*sent.guid, sent.attempt, &*sent.body), ("first", 1, body));
    assert_eq!(sent.headers["x-github-event"], "issues");
    assert_eq!(sent.headers["content-type"], "application/json");

    consumer.react(|_| Reaction::Status(204));
    delivery.await.ok();
    let form = app.delivery("push", format!("payload={}", encoded(body)));
    let form = form.header("content-type", "application/x-www-form-urlencoded");
    at_once(8, form).await.iter().for_each(|reply| drop(reply.ok()));
    app.db.wait_for(DELIVERED, 2).await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 0);
    assert_eq!(consumer.received().iter().map(|sent| &*sent.body).collect::<Vec<_>>(), [body; 2]);
}

async fn a_failure_is_tried_again(app: App) {
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| Reaction::Status(if sent.attempt < 3 { 500 } else { 200 }));
    app.delivery("push", "{}").await.ok();
    app.db
        .wait_for("outbox where state = 'waiting' and due_at <= failed_at + interval '10 s'", 1)
        .await;
    for attempts in [2, 3] {
        app.db.make_due().await;
        if app.gateway.host != Host::Dev {
            app.cron("deliver").await.ok();
        }
        app.db.wait_for("outbox_attempts", attempts).await;
    }
    assert_eq!(consumer.received().iter().map(|sent| sent.attempt).collect::<Vec<_>>(), [1, 2, 3]);
    assert_eq!(app.db.count(DELIVERED).await, 1);
    app.log().line_with("attempt_failed").await;
    assert!(!app.log().text().contains("in-the-url") && !app.log().text().contains("said"));
}

#[tokio::test]
async fn without_a_url_nothing_is_queued_and_the_cron_leaves_the_database_alone() {
    let (app, wire) = App::behind_chaos(Host::Lambda).await;
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 0, "failed": 0, "more": false })
    );
    assert_eq!(wire.round_trips(), 0);
    app.delivery("push", "{}").await.ok();
    assert_eq!(app.db.contents().await.len(), 1);
}

#[tokio::test]
async fn the_event_and_the_duty_commit_together_in_one_round_trip() {
    let (app, wire) = App::behind_chaos(Host::Lambda).await;
    let consumer = Consumer::of(&app).await;
    app.delivery("push", "{}").await.ok();
    app.db.wait_for(DELIVERED, 1).await;
    let before = wire.round_trips();
    app.delivery("push", "{}").await.ok();
    app.db.wait_for(DELIVERED, 2).await;
    // The other follows the answer, and records the outcome.
    assert_eq!((wire.round_trips() - before, consumer.count()), (2, 2));

    app.db.run("alter table hubgate.outbox add check (false) not valid").await;
    assert_eq!(app.delivery("push", "{}").await.status, 503);
    assert_eq!(app.db.count("webhook_events").await, 2);
}

#[tokio::test]
async fn the_filter_picks_events_and_actions_also_among_recovered_ones() {
    let app = App::with_env(env([("EVENTS_FILTER", " Push , issues.opened,")])).await;
    let consumer = Consumer::of(&app).await;
    for (event, action) in
        [("push", "any"), ("issues", "opened"), ("issues", "closed"), ("star", "opened")]
    {
        let body = json!({ "action": action });
        let guid = format!("{event}.{action}");
        app.delivery(event, body.to_string()).header("x-github-delivery", guid).await.ok();
        app.github.world().emit(event, body);
    }
    app.github.world().webhooks = Webhooks::Lost;
    app.github.deliver_all().await;
    assert_eq!(app.cron("reconcile").await.ok()["recovered"], 4);
    app.cron("deliver").await.ok();
    app.db.wait_for(DELIVERED, 4).await;
    assert_eq!(app.db.count("outbox").await, 4);
    assert!(
        consumer.received().iter().all(|sent| sent.attempt == 1 && !sent.body.contains("closed"))
    );
}

#[tokio::test]
async fn only_a_2xx_in_time_is_success_and_little_of_an_answer_is_kept() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    let long = [&b"HTTP/1.1 400 X\r\n\r\n"[..], &b"\xff\0".repeat(100_000)].concat();
    let cases = [
        (Reaction::Status(307), "307 said"),
        (Reaction::After(17_000), "no answer within 15 s"),
        (Reaction::Raw(b"\x16\x03 garbled".into()), "the connection broke"),
        (Reaction::Raw(vec![]), "the connection broke"),
        (Reaction::Raw(long), "400 \u{FFFD}"),
        (Reaction::Raw(b"HTTP/1.1 200 X\r\ncontent-length: 9\r\n\r\ncut".into()), "200 cut"),
    ];
    let reactions = cases.clone();
    consumer.react(move |sent| reactions[sent.guid.parse::<usize>().unwrap()].0.clone());
    for number in 0..cases.len() {
        app.delivery("push", "{}").header("x-github-delivery", number.to_string()).await.ok();
    }
    app.db.wait_for("outbox_attempts where number = 1", cases.len()).await;
    let kept = "select concat_ws(' ', status, detail) from hubgate.outbox_attempts where number = 1 order by guid";
    for (kept, (_, expected)) in app.db.texts(kept).await.iter().zip(&cases) {
        assert!(kept.starts_with(expected) && kept.len() <= 1028, "{kept}");
    }
    assert_eq!(app.db.count(DELIVERED).await, 1);
}

#[tokio::test]
async fn the_time_that_an_attempt_may_take_is_the_one_that_was_supplied() {
    let app = App::on(Host::InProcess).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::After(14_000));
    app.delivery("push", "{}").await.ok();
    app.db.wait_for("outbox_attempts where detail = 'no answer within 3 s'", 1).await;
}

#[tokio::test]
async fn a_webhook_call_sends_a_few_retries_and_a_cron_sixteen_at_once() {
    let app = App::on(Host::Lambda).await;
    let consumer = Consumer::of(&app).await;
    app.db.queue("old-", 103, "'{}'").await;
    app.delivery("push", "{}").await.ok();
    app.db.wait_for(DELIVERED, 4).await;
    assert_eq!(app.db.count(LEASED).await, 0);

    consumer.react(|_| Reaction::After(300));
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 100, "failed": 0, "more": false })
    );
    assert_eq!((consumer.most_at_once(), consumer.count()), (16, 104));
}

#[tokio::test]
async fn a_service_that_is_down_gets_probes_and_then_all_that_waited() {
    for (down, at_most) in
        [(Reaction::Status(503), 21), (Reaction::Raw(vec![]), 21), (Reaction::Status(500), 70)]
    {
        let app = App::start().await;
        let consumer = Consumer::of(&app).await;
        consumer.react(move |_| down.clone());
        app.db.queue("old-", 1000, "'{}'").await;
        assert_eq!(app.cron("deliver").await.ok()["more"], true);
        let first = consumer.count();
        assert!(first <= at_most, "{first}");

        for runs in 1..=3 {
            app.db.make_due().await;
            at_once(4, app.browser().get("/api/cron/deliver").bearer(&app.setting("CRON_SECRET")))
                .await;
            assert_eq!(consumer.count(), first + 3 * runs);
        }
        consumer.react(|_| Reaction::Status(200));
        app.db.make_due().await;
        assert_eq!(app.cron("deliver").await.ok()["delivered"], 1000);
    }
}

#[tokio::test]
async fn events_that_always_fail_hold_up_no_others() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| {
        let fails = sent.guid.starts_with("bad") || sent.guid == "shaky" && sent.attempt == 1;
        Reaction::Status(if fails { 500 } else { 200 })
    });
    let send =
        async |guid: &str| app.delivery("push", "{}").header("x-github-delivery", guid).await.ok();
    for number in 0..200 {
        send(&format!("bad-{number}")).await;
    }
    send("shaky").await;
    app.db.wait_for(LEASED, 0).await;
    send("good").await;
    app.db.wait_for(DELIVERED, 1).await;
    app.db.wait_for(LEASED, 0).await;

    app.db.make_due().await;
    app.db.queue("later-", 50, "'{}'").await;
    app.cron("deliver").await.ok();
    assert_eq!(app.db.count(DELIVERED).await, 52);
}

#[tokio::test]
async fn the_gaps_grow_to_an_hour_and_death_takes_three_days_and_eight_attempts() {
    let app = App::start().await;
    Consumer::of(&app).await.react(|_| Reaction::Status(500));
    app.db.queue("event-", 2, "'{}'").await;
    app.db.run("update hubgate.outbox set queued_at = now() - interval '73 hours' where guid = 'event-2'").await;
    for (number, gap) in
        ["5", "15", "45", "135", "405", "1215", "3600", "3600", "3600"].into_iter().enumerate()
    {
        app.db.make_due().await;
        app.cron("deliver").await.ok();
        let gaps =
            "select date_part('epoch', due_at - failed_at) from hubgate.outbox order by guid";
        assert_eq!(app.db.texts(gaps).await, [gap, if number < 7 { gap } else { "null" }]);
    }
    assert_eq!(app.db.count("outbox_attempts where guid = 'event-2'").await, 8);
}

#[tokio::test]
async fn a_killed_senders_lease_frees_itself() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| Reaction::After(if sent.attempt == 1 { 10_000 } else { 0 }));
    app.delivery("push", "{}").await.ok();
    consumer.wait_for(1).await;
    app.gateway.kill().await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 0);
    app.db.run("update hubgate.outbox set due_at = due_at - interval '30 s'").await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 1);
    assert_eq!(consumer.received()[1].attempt, 2);
}

#[tokio::test]
async fn the_largest_payloads_drain_within_the_smallest_function() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    app.db.queue("large-", 8, r#"'"' || repeat('x', 4000000) || '"'"#).await;
    app.db.queue("largest-", 3, r#"'"' || repeat('x', 25000000) || '"'"#).await;
    while app.cron("deliver").await.ok()["more"] == true {}
    assert_eq!((consumer.count(), app.db.count("outbox where due_at is not null").await), (11, 0));
}

#[tokio::test]
async fn an_event_that_the_owner_deletes_leaves_the_queue_too() {
    let app = App::start().await;
    Consumer::of(&app).await.react(|_| Reaction::Status(500));
    app.db.queue("tried-", 2, "'{}'").await;
    app.cron("deliver").await.ok();
    app.db.queue("untried-", 2, "'{}'").await;
    app.db.run("delete from hubgate.webhook_events where guid like '%1'").await;
    assert_eq!((app.db.count("outbox").await, app.db.count("outbox_attempts").await), (2, 1));
}

#[tokio::test]
async fn session_gc_keeps_what_is_not_delivered_for_thirty_days_and_counts_it() {
    let app = App::start().await;
    for (kind, change) in [
        ("waiting", "due_at = now()"),
        ("dead", "state = 'dead', due_at = null"),
        ("done", "state = 'delivered', due_at = null, delivered_at = now()"),
    ] {
        for days in [6, 8, 29, 31] {
            let (guid, at) = (format!("{kind}-{days}-"), format!("now() - interval '{days} days'"));
            app.db.queue(&guid, 1, "'{}'").await;
            app.db
                .run(&format!(
                    "update hubgate.outbox set {change}, queued_at = {at} where guid = '{guid}1';
                 update hubgate.webhook_events set received_at = {at} where guid = '{guid}1';
                 insert into hubgate.outbox_attempts values ('{guid}1', 1, now(), 1, 500, '')"
                ))
                .await;
        }
    }
    let deleted = app.cron("session-gc").await.ok()["deleted"].take();
    assert_eq!((&deleted["undelivered"], &deleted["events"]), (&json!(2), &json!(5)));
    for table in ["webhook_events", "outbox", "outbox_attempts"] {
        let left = app.db.texts(&format!("select guid from hubgate.{table} order by 1")).await;
        assert_eq!(
            left.join(" "),
            "dead-29-1 dead-6-1 dead-8-1 done-6-1 waiting-29-1 waiting-6-1 waiting-8-1"
        );
    }
}

#[tokio::test]
async fn dev_sends_nothing_from_a_database_that_is_not_on_loopback() {
    let app = App::on(Host::Dev).await;
    let consumer = Consumer::of(&app).await;
    // `127.1` reaches loopback, but is not spelt as Hubgate knows it, so it counts as remote.
    let remote = app.setting("DATABASE_URL").replace("127.0.0.1", "127.1") + "?sslmode=disable";
    app.redeploy(env([("DATABASE_URL", &remote)])).await;
    app.db.queue("theirs-", 1, "'{}'").await;
    app.delivery("push", "{}").await.ok();
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 0);
    assert_eq!((consumer.count(), app.db.count("outbox where attempts = 0").await), (0, 1));
    app.log().line_with("not sent, as the database").await;
}

#[tokio::test]
async fn bad_settings_are_named() {
    let good: Env = App::start()
        .await
        .gateway
        .env()
        .into_iter()
        .chain(Consumer::start().await.settings())
        .collect();
    for (name, value) in [
        ("EVENTS_URL", "http://bot.test/"),
        ("EVENTS_URL", "https://user:pass@*.bot.test"),
        ("EVENTS_URL", "https://bot.test/?a#b"),
        ("EVENTS_SECRET", ""),
        ("EVENTS_SECRET", "only-15-letters"),
        ("EVENTS_FILTER", ","),
        ("EVENTS_FILTER", "issues.*"),
        ("EVENTS_FILTER", "push issues"),
        ("SERVICE_SECRET", "short"),
    ] {
        let settings = good.clone().into_iter().chain(env([(name, value)])).collect();
        Folder::new()
            .run_with(&["check"], &settings)
            .await
            .assert_fails_with(&format!("  {name} must"));
    }
}

#[tokio::test]
async fn an_event_has_githubs_headers_when_it_is_new_retried_replayed_or_recovered() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|got| Reaction::Status(if got.attempt == 1 { 500 } else { 200 }));
    app.install(ACME).await;
    app.db.wait_for("outbox_attempts", 1).await;
    app.db.make_due().await;
    app.cron("deliver").await.ok();
    app.db.run("update hubgate.outbox set due_at = now(), delivered_at = null").await;
    app.github.world().webhooks = Webhooks::Lost;
    app.install(GLOBEX).await;
    assert_eq!(app.cron("reconcile").await.ok()["recovered"], 1);
    app.cron("deliver").await.ok();

    let received = consumer.wait_for(4).await;
    for got in &received {
        let header = |name: &str| got.headers[name].to_str().unwrap();
        let names = ["id", "installation-target-id", "installation-target-type"];
        assert_eq!(
            names.map(|name| header(&format!("x-github-hook-{name}"))),
            ["501", &app.setting("GITHUB_APP_ID"), "integration"]
        );
        assert!(
            header("user-agent").starts_with("GitHub-Hookshot/")
                && header("x-hub-signature").starts_with("sha1=")
        );
    }

    // Hubgate itself takes no SHA-1, and keeps no header that it could not send.
    let signature = &received[0].headers["x-hub-signature"];
    app.redeploy(env([("GITHUB_WEBHOOK_SECRET", &consumer.secret)])).await;
    let delivery = app.delivery("push", received[0].body.clone());
    let old_form =
        delivery.clone().without("x-hub-signature-256").header("x-hub-signature", signature);
    old_form.await.assert_error(403, "bad_signature");
    delivery.header("x-github-hook-id", "7".repeat(129)).await.ok();
    assert!(!consumer.wait_for(5).await[4].headers.contains_key("x-github-hook-id"));
}
