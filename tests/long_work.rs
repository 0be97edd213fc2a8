//! A receiver that keeps an event, and reports how its work ended.

use crate::harness::*;
use crate::steps::bots::{DELIVERED, report};

const WORKING: &str = "outbox where state = 'working'";

on_every_host!(work_keeps_its_key_and_its_end_sends_the_next);

/// A receiver that keeps each event for a minute.
async fn keeper(app: &App) -> Consumer {
    app.redeploy(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    let consumer = Consumer::of(app).await;
    consumer.react(|_| Reaction::Keep(60));
    consumer
}

/// It keeps the event `a`.
async fn at_work() -> (App, Consumer, Received) {
    let app = App::start().await;
    let consumer = keeper(&app).await;
    push(&app, "a").await;
    app.db.wait_for(WORKING, 1).await;
    let sent = consumer.received().remove(0);
    (app, consumer, sent)
}

/// No call is then still looking for events to send.
async fn pass_time(app: &App, seconds: u32) {
    app.gateway.kill().await;
    crate::queue::pass_time(app, seconds).await;
}

async fn push(app: &App, guid: &str) {
    app.delivery("push", r#"{"repository":{"id":1}}"#).header("x-github-delivery", guid).await.ok();
}

fn say(app: &App, sent: &Received, outcome: &str) -> Outgoing {
    report(app, sent, json!({ "outcome": outcome, "seconds": 100 }))
}

async fn state_of(app: &App, guid: &str) -> String {
    app.db.texts(&format!("select state from hubgate.outbox where guid = '{guid}'")).await.remove(0)
}

async fn seconds_left(app: &App) -> f64 {
    let sql = "select date_part('epoch', due_at - now()) from hubgate.outbox where guid = 'a'";
    app.db.texts(sql).await[0].parse().unwrap()
}

async fn events(app: &App, arguments: &[&str]) -> Output {
    let folder = Folder::with_settings(&env([("DATABASE_URL", &app.db.app_url().await)]));
    folder.run(&[&["events"], arguments].concat()).await
}

async fn work_keeps_its_key_and_its_end_sends_the_next(app: App) {
    let consumer = keeper(&app).await;
    push(&app, "a").await;
    app.db.wait_for(WORKING, 1).await;
    push(&app, "b").await;
    let first = consumer.received().remove(0);
    for _ in 0..3 {
        pass_time(&app, 45).await;
        assert_eq!(say(&app, &first, "working").await.ok(), json!({ "ok": true }));
    }
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 0, "failed": 0, "more": false })
    );
    assert_eq!(consumer.count(), 1);

    say(&app, &first, "done").await.ok();
    let second = consumer.wait_for(2).await.remove(1);
    say(&app, &second, "done").await.ok();
    app.db.wait_for(DELIVERED, 2).await;
    assert!(second.guid == "b" && !app.log().text().contains(first.ticket()));
}

#[tokio::test]
async fn an_ending_can_be_repeated_and_not_changed() {
    for (ending, other, state) in [("done", "failed", "delivered"), ("failed", "done", "waiting")] {
        let (app, _consumer, sent) = at_work().await;
        let body = json!({ "outcome": ending, "retryAfter": 600 });
        at_once(4, report(&app, &sent, body)).await.iter().for_each(|reply| drop(reply.ok()));
        for late in [other, "working"] {
            say(&app, &sent, late).await.assert_error(409, "lease_lost");
        }
        assert!(state_of(&app, "a").await == state);
        assert_eq!(app.db.count("outbox_attempts").await, 1);

        // Nor does a repeat undo a replay.
        app.db.run("update hubgate.outbox set state = 'waiting', delivered_at = null, due_at = 'tomorrow'::date + 1").await;
        say(&app, &sent, ending).await.ok();
        assert!(seconds_left(&app).await > 80_000.0);
    }
}

#[tokio::test]
async fn a_failure_is_retried_as_any_other_and_its_ticket_is_then_void() {
    let (app, consumer, first) = at_work().await;
    let reason = format!("no \u{1b}[2J\0model {}", "é".repeat(2000));
    let failed = json!({ "outcome": "failed", "reason": reason, "retryAfter": 120 });
    report(&app, &first, failed).await.ok();
    assert!((60.0..=120.0).contains(&seconds_left(&app).await));
    let listed = events(&app, &["list", "--failed"]).await.assert_ok().stdout;
    assert!(listed.contains("reported failed no") && !listed.contains('\u{1b}'), "{listed}");
    assert_eq!(app.db.count("outbox_attempts where octet_length(detail) <= 1024").await, 1);

    pass_time(&app, 120).await;
    assert_eq!(app.cron("deliver").await.ok()["working"], 1);
    for outcome in ["working", "done", "failed"] {
        say(&app, &first, outcome).await.assert_error(409, "lease_lost");
    }
    assert!(consumer.received()[1].attempt == 2 && app.db.count(WORKING).await == 1);
}

#[tokio::test]
async fn a_lease_that_runs_out_is_a_failed_attempt_and_frees_its_key() {
    let (app, consumer, first) = at_work().await;
    push(&app, "b").await;
    consumer.react(|_| Reaction::Status(200));
    pass_time(&app, 86_400).await;
    say(&app, &first, "working").await.assert_error(409, "lease_lost");
    // One run notices, and sends the retry whose wait is long over.
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 2, "failed": 0, "more": false })
    );
    assert_eq!(
        Vec::from_iter(consumer.received().into_iter().map(|sent| sent.guid)),
        ["a", "a", "b"]
    );
    assert!(events(&app, &["show", "a"]).await.assert_ok().stdout.contains("its lease ran out"));
}

#[tokio::test]
async fn workers_that_always_die_end_in_dead_events_and_never_bring_the_receiver_down() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::Keep(60));
    app.db.queue("event-", 100, "'{}'").await;
    app.db.run("update hubgate.outbox set queued_at = now() - interval '3 days'").await;
    for _ in 0..8 {
        assert_eq!(app.cron("deliver").await.ok()["working"], 100);
        pass_time(&app, 4000).await;
    }
    assert_eq!(app.cron("deliver").await.ok()["more"], false);
    assert_eq!(app.db.count("outbox where state = 'dead'").await, 100);
    assert_eq!(app.db.count("outbox_service where refused > 0").await, 0);
}

#[tokio::test]
async fn done_counts_after_the_lease_ran_out_or_the_202_was_lost() {
    let (app, consumer, sent) = at_work().await;
    app.db.run("update hubgate.outbox set attempts = 5").await;
    pass_time(&app, 61).await;
    app.cron("deliver").await.ok();
    assert_eq!(app.db.count("outbox_attempts where outcome = 'lapsed'").await, 1);
    say(&app, &sent, "done").await.ok();

    consumer.react(
        |sent| if sent.guid == "lost" { Reaction::Raw(vec![]) } else { Reaction::Status(200) },
    );
    push(&app, "lost").await;
    app.db.wait_for("outbox_attempts", 2).await;
    app.db
        .run("update hubgate.outbox set due_at = now() + interval '1 hour' where guid = 'lost'")
        .await;
    push(&app, "next").await;
    say(&app, &consumer.received()[1], "done").await.ok();
    app.db.wait_for(DELIVERED, 3).await;
    assert_eq!(consumer.count(), 3);
}

#[tokio::test]
async fn an_outcome_wins_over_its_own_202_whichever_is_stored_first() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    let consumer = Consumer::of(&app).await;
    let outcomes = [("done", "delivered"), ("failed", "waiting"), ("working", "working")];
    for (answer, is_ahead) in
        [(Reaction::Keep(1), true), (Reaction::Status(202), true), (Reaction::Status(202), false)]
    {
        consumer.react(move |_| answer.clone());
        for (outcome, state) in &outcomes[..if is_ahead { 3 } else { 2 }] {
            let (guid, caught) = (random_hex(), wire.catch(r#""status":202"#));
            push(&app, &guid).await;
            let (caught, sent) = (caught.await.unwrap(), consumer.received().pop().unwrap());
            let body = json!({ "outcome": outcome, "seconds": 900, "retryAfter": 900 });
            let request = report(&app, &sent, body);
            if is_ahead {
                request.await.ok();
                caught.pass();
            } else {
                caught.pass();
                app.db.wait_for(&format!("{DELIVERED} and guid = '{guid}'"), 1).await;
                request.await.ok();
            }
            // The statement that stores the 202 makes this row.
            app.db.wait_for("outbox_service", 1).await;
            app.db.run("delete from hubgate.outbox_service").await;
            assert!(state_of(&app, &guid).await == *state, "{outcome} {is_ahead}");
        }
    }
    assert_eq!(consumer.count(), 8);
}

#[tokio::test]
async fn a_lease_is_at_most_900_seconds_and_ends_12_hours_after_its_attempt_began() {
    let (app, _consumer, sent) = at_work().await;
    let longest = report(&app, &sent, json!({ "outcome": "working", "seconds": 100_000 }));
    longest.clone().await.ok();
    assert!((800.0..=900.0).contains(&seconds_left(&app).await));
    app.db.run("update hubgate.outbox set attempted_at = now() - interval '11:58 hours'").await;
    longest.await.ok();
    assert!((60.0..=120.0).contains(&seconds_left(&app).await));
    assert_eq!(app.db.count("outbox_keys, hubgate.outbox where held_until = due_at").await, 1);
}

#[tokio::test]
async fn a_busy_receiver_is_not_down_is_not_flooded_and_gets_the_next_when_it_is_done() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    let mut places = 5;
    consumer.react(move |_| {
        places -= 1;
        let busy = b"HTTP/1.1 429 X\r\nx-hubgate-busy: 600\r\nconnection: close\r\n\r\n";
        if places >= 0 { Reaction::Keep(900) } else { Reaction::Raw(busy.into()) }
    });
    app.db.queue("event-", 1000, "'{}'").await;
    app.db.run("update hubgate.outbox set attempts = 6").await;
    for run in 1..=5 {
        assert_eq!(app.cron("deliver").await.ok()["more"], true);
        assert_eq!(consumer.count(), 5 + 16 * run);
    }
    assert_eq!(app.db.count("outbox where due_at = failed_at + interval '600 s'").await, 80);
    assert_eq!(app.db.count("outbox_service where is_down or refused > 0").await, 0);

    consumer.react(|_| Reaction::Keep(900));
    say(&app, &consumer.received()[0], "done").await.ok();
    app.db.wait_for(WORKING, 4 + 3).await;
}

#[tokio::test]
async fn a_lease_in_a_wrong_form_is_a_failed_attempt_that_says_why() {
    let app = App::start().await;
    Consumer::of(&app).await.react(|_| Reaction::Keep(0));
    push(&app, "a").await;
    app.db.wait_for("outbox where state = 'waiting'", 1).await;
    let listed = events(&app, &["list", "--failed"]).await.assert_ok().stdout;
    assert!(listed.contains("202, but X-Hubgate-Lease must be a whole number"), "{listed}");
}

#[tokio::test]
async fn work_is_shown_as_such_and_no_replay_breaks_its_lease() {
    let (app, _consumer, sent) = at_work().await;
    assert_eq!(events(&app, &["list", "--json"]).await.json()["events"][0]["state"], "working");
    assert!(events(&app, &["list", "--failed"]).await.stdout.contains("No event has failed"));
    events(&app, &["replay", "a"]).await.assert_fails_with("worked on");
    assert_eq!(events(&app, &["replay", "--failed", "--json"]).await.json()["due"], 0);
    let status = app.db.as_owner().outbox_status().await.unwrap();
    assert_eq!((status.working, status.waiting), (1, 0));

    app.db.run("delete from hubgate.webhook_events").await;
    say(&app, &sent, "done").await.assert_error(409, "lease_lost");
}

#[tokio::test]
async fn only_a_ticket_of_ours_is_heard() {
    let (app, _consumer, sent) = at_work().await;
    let post = |body: Value| app.browser().post("/api/service/outcome", body.to_string());
    let (ticket, (claims, signature)) = (sent.ticket(), sent.ticket().split_once('.').unwrap());
    for forged in [
        "",
        ".",
        claims,
        &format!("{claims}."),
        &format!("X{}", &ticket[1..]),
        &format!("{signature}.{signature}"),
    ] {
        post(json!({ "ticket": forged, "outcome": "done" })).await.assert_error(401, "bad_ticket");
    }
    for (body, named) in [
        (json!({ "outcome": "finished" }), "`outcome`"),
        (json!({ "outcome": "working" }), "`seconds`"),
        (json!({ "outcome": "working", "seconds": 0 }), "`seconds`"),
        (json!({ "outcome": "working", "seconds": "5" }), "seconds"),
        (json!({ "outcome": "failed", "retryAfter": -1 }), "`retryAfter`"),
        (json!({ "outcome": "failed", "retry_after": 1 }), "field"),
    ] {
        let reply = report(&app, &sent, body).await;
        assert!(reply.status == 400 && reply.body.contains(named), "{reply:?}");
    }
    let from_a_page = say(&app, &sent, "working").header("origin", &app.gateway.origin).await;
    assert!(!from_a_page.headers.contains_key("access-control-allow-origin"));

    app.redeploy(env([("EVENTS_SECRET", &random_hex())])).await;
    say(&app, &sent, "done").await.assert_error(401, "bad_ticket");
    app.redeploy(env([("EVENTS_URL", "")])).await;
    say(&app, &sent, "done").await.assert_error(404, "not_found");
    assert_eq!(app.db.count(WORKING).await, 1);
}
