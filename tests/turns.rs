//! Installations take turns.

use std::collections::BTreeSet;

use futures_util::future::join_all;

use crate::harness::*;
use crate::queue::{DOWN, pass_time};
use crate::steps::bots::DELIVERED;

/// Events whose GUIDs begin with `prefix`. `installation` is SQL, and may use their number `n`.
async fn queue(app: &App, prefix: &str, count: usize, installation: &str) {
    let payload = format!(
        "json_build_object('installation', json_build_object('id', {installation}), 'repository', json_build_object('id', n % 50))"
    );
    app.db.queue(prefix, count, &payload).await;
}

fn place_of(consumer: &Consumer, guid: &str) -> usize {
    consumer.received().iter().position(|sent| sent.guid == guid).unwrap()
}

async fn is_down(app: &App) -> bool {
    app.db.count("outbox_service where is_down").await == 1
}

#[tokio::test]
async fn each_is_among_the_first_however_many_of_anothers_wait() {
    for mode in ["", "repository"] {
        let app = App::with_env(env([("EVENTS_ONE_AT_A_TIME", mode)])).await;
        let consumer = Consumer::of(&app).await;
        queue(&app, "large-", 1500, "1").await;
        app.db.queue("none-", 200, "'{}'").await;
        app.db
            .queue(
                "small-",
                60,
                "json_build_object('installation', json_build_object('id', 100 + n))",
            )
            .await;
        while app.cron("deliver").await.ok()["more"] == true {}
        let last = (1..=60).map(|n| place_of(&consumer, &format!("small-{n}"))).max().unwrap();
        assert!(last < 62 + 32, "{mode}: {last}");
        assert_eq!((consumer.count(), consumer.overlaps()), (1760, 0));
    }
}

#[tokio::test]
async fn one_that_comes_during_anothers_backlog_does_not_wait_for_its_keys() {
    let app = App::with_env(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::After(30));
    queue(&app, "large-", 600, "1").await;
    let meanwhile = async {
        consumer.wait_for(100).await;
        app.db.queue("late-", 1, r#"'{"installation":{"id":2}}'"#).await;
        consumer.count()
    };
    let (_, before) = tokio::join!(app.cron("deliver"), meanwhile);
    // Sixteen more may have been leased, and not yet have arrived.
    assert!(place_of(&consumer, "late-1") < before + 34 + 16, "{before}");
}

#[tokio::test]
async fn ones_failures_slow_it_down_and_keep_no_other_from_being_tried() {
    for failure in [Reaction::Status(500), Reaction::Status(503), Reaction::After(60_000)] {
        let app = App::on(Host::InProcess).await;
        let consumer = Consumer::of(&app).await;
        consumer.react(move |sent| match sent.guid.starts_with("bad") {
            true => failure.clone(),
            false => Reaction::Status(200),
        });
        queue(&app, "bad-", 2000, "1").await;
        app.cron("deliver").await.ok();
        assert!(is_down(&app).await, "no other has an event to try");

        queue(&app, "good-", 300, "2").await;
        let report = app.cron("deliver").await.ok();
        assert!(report["delivered"] == 300 && report["more"] == true, "{report}");
        assert!(report["failed"].as_u64() <= Some(9), "{report}");

        consumer.react(|_| Reaction::Status(200));
        app.db.run("delete from hubgate.outbox where attempts = 0 and guid > 'bad-2'").await;
        app.db.make_due().await;
        while app.cron("deliver").await.ok()["more"] == true {}
        assert_eq!(app.db.count("outbox where state <> 'delivered'").await, 0);
    }
}

#[tokio::test]
async fn a_success_of_its_own_ends_an_installations_rest_at_once() {
    let app = App::on(Host::Lambda).await;
    let consumer = Consumer::of(&app).await;
    queue(&app, "old-", 20, "1").await;
    app.db
        .run("insert into hubgate.outbox_installations values (1, 3, 3, null, 0, now() + interval '1 hour')")
        .await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 0);
    app.delivery("push", r#"{"installation":{"id":1}}"#).await.ok();
    app.db.wait_for(DELIVERED, 4).await;
    assert_eq!(
        (app.cron("deliver").await.ok()["delivered"].take(), consumer.count()),
        (17.into(), 21)
    );
    pass_time(&app, 30).await;
    app.cron("deliver").await.ok();
    assert_eq!(
        (app.db.count("outbox_installations").await, app.db.count("outbox_turns").await),
        (0, 0)
    );
}

#[tokio::test]
async fn a_process_bounds_its_attempts_and_one_installations_webhooks_do_not_take_them_all() {
    let app = App::on(Host::Vercel).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| Reaction::After(if sent.guid == "other" { 0 } else { 60_000 }));
    let send = |id: u8| app.delivery("push", json!({ "installation": { "id": id } }).to_string());
    for _ in 0..200 {
        send(1).await.ok();
    }
    send(2).header("x-github-delivery", "other").await.ok();
    app.db.wait_for(DELIVERED, 1).await;
    for _ in 0..100 {
        send(1).await.ok();
    }
    assert!(consumer.most_at_once() <= 256, "{}", consumer.most_at_once());
    assert_eq!(app.db.count("outbox").await, 301);
}

#[tokio::test]
async fn rows_in_the_line_that_are_doubled_or_have_no_event_cost_only_a_look() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::Status(503));
    app.db
        .run(
            "insert into hubgate.outbox_turns select 100 + n, now() from generate_series(1, 1000) n;
             insert into hubgate.outbox_turns select 1, clock_timestamp() from generate_series(1, 40)",
        )
        .await;
    queue(&app, "event-", 100, "1").await;
    app.db.run(DOWN).await;
    assert_eq!(app.cron("deliver").await.ok()["failed"], 3);
    assert!(wire.round_trips() < 30, "{}", wire.round_trips());
    assert_eq!(app.db.count("outbox_turns where due_at <= now()").await, 1);
}

#[tokio::test]
async fn a_slow_database_makes_no_second_attempt_and_loses_no_turn() {
    let app = App::with_env(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    let consumer = Consumer::of(&app).await;
    queue(&app, "event-", 40, "1 + n % 7").await;
    app.db
        .run(
            "create function public.slow() returns trigger language plpgsql as 'begin perform pg_sleep(0.02); return null; end';
             create trigger slow after insert or update or delete on hubgate.outbox_turns execute function public.slow()",
        )
        .await;
    let payload =
        |n: usize| json!({ "installation": { "id": 1 + n % 7 }, "repository": { "id": n % 5 } });
    let webhooks = (0..60).map(|n| app.delivery("push", payload(n).to_string()).into_future());
    let crons = (0..3).map(|_| app.cron("deliver"));
    tokio::join!(join_all(webhooks), join_all(crons)).0.iter().for_each(|reply| drop(reply.ok()));
    while app.db.count(DELIVERED).await < 100 {
        app.cron("deliver").await.ok();
    }
    assert_eq!((consumer.count(), consumer.overlaps()), (100, 0));
}

#[tokio::test]
async fn an_outage_costs_three_probes_a_run_and_those_go_round() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::Status(503));
    queue(&app, "large-", 500, "1").await;
    queue(&app, "small-", 8, "100 + n").await;
    app.db.run(DOWN).await;
    for _ in 0..3 {
        pass_time(&app, 10).await;
        assert_eq!(app.cron("deliver").await.ok()["failed"], 3);
    }
    let installation = |sent: Received| sent.body.split("repository").next().map(String::from);
    assert_eq!(BTreeSet::from_iter(consumer.received().into_iter().map(installation)).len(), 9);
    assert!(is_down(&app).await);
}
