//! The queue after an outage, and as a model.

mod leases;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tokio::time::sleep;

use crate::events::LEASED;
use crate::harness::*;
use crate::steps::bots::DELIVERED;

pub const DOWN: &str = "insert into hubgate.outbox_service (is_down, unanswered) values (true, 3)
                    on conflict (id) do update set is_down = true, unanswered = 3";

pub async fn pass_time(app: &App, seconds: u32) {
    let earlier = |column| format!("{column} = {column} - interval '{seconds} s'");
    let [due, failed, probe, worked, held] =
        ["due_at", "failed_at", "next_probe_at", "worked_at", "held_until"].map(earlier);
    app.db
        .run(&format!("update hubgate.outbox set {due}, {failed}; update hubgate.outbox_service set {probe}, {worked};
                       update hubgate.outbox_keys set {held}; update hubgate.outbox_turns set {due};
                       update hubgate.outbox_installations set {probe}, {worked}"))
        .await;
}

#[tokio::test]
async fn after_an_outage_one_run_gets_past_two_events_that_always_fail() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    for poisoned in 1..=2 {
        consumer.react(|_| Reaction::Status(503));
        app.db.queue(&random_hex(), 6, "'{}'").await;
        app.cron("deliver").await.ok();
        pass_time(&app, 5).await;

        let mut first = BTreeSet::new();
        consumer.react(move |sent| {
            if first.len() < poisoned {
                first.insert(sent.guid.clone());
            }
            Reaction::Status(if first.contains(&sent.guid) { 504 } else { 200 })
        });
        let expected = json!({ "delivered": 6 - poisoned, "failed": poisoned, "more": false });
        assert_eq!(app.cron("deliver").await.ok(), expected);
        app.db.run("truncate hubgate.outbox, hubgate.outbox_service, hubgate.outbox_installations cascade").await;
    }
}

#[tokio::test]
async fn webhook_calls_share_one_probe_and_do_not_take_the_crons_turn() {
    let app = App::on(Host::Lambda).await;
    let consumer = Consumer::of(&app).await;
    app.redeploy(env([("EVENTS_FILTER", "push")])).await;
    consumer.react(|_| Reaction::Status(503));
    app.db.queue("old-", 20, "'{}'").await;
    app.db.run(DOWN).await;
    for _ in 0..5 {
        app.delivery("ping", "{}").await.ok();
    }
    app.db.wait_for("outbox_attempts", 1).await;
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 0, "failed": 3, "more": true })
    );
    assert_eq!(consumer.count(), 4);
}

#[tokio::test]
async fn retry_after_delays_its_own_event_by_up_to_an_hour() {
    let app = App::start().await;
    let consumer = Consumer::of(&app).await;
    let headers = ["120", "86400", "Fri, 31 Dec 2100 23:59:59 GMT", "1", "-3", "soon"];
    for (header, gap) in headers.into_iter().zip(["120", "3600", "3600", "5", "5", "5"]) {
        let answer = format!(
            "HTTP/1.1 429 X\r\nretry-after: {header}\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
        );
        consumer.react(move |sent| match sent.guid.ends_with('1') {
            true => Reaction::Raw(answer.clone().into()),
            false => Reaction::Status(200),
        });
        app.db.queue(&random_hex(), 2, "'{}'").await;
        assert_eq!(app.cron("deliver").await.ok()["delivered"], 1);
        let gaps = "delete from hubgate.outbox where due_at is not null returning date_part('epoch', due_at - failed_at)";
        assert_eq!(app.db.texts(gaps).await, [gap], "{header}");
    }
}

/// Random steps, and then only a cron: daily, or with keys each minute. A GUID says how the receiver
/// treats its event.
async fn play(seed: u8, has_keys: bool) {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
    let host = if seed.is_multiple_of(2) { Host::Vercel } else { Host::Lambda };
    let env = env([("EVENTS_ONE_AT_A_TIME", if has_keys { "repository" } else { "" })]);
    let app = App::with(Options { host, processes: 2, env, ..Options::default() }).await;
    let (consumer, is_up) = (Consumer::of(&app).await, Arc::new(AtomicBool::new(true)));
    let seen_up = is_up.clone();
    consumer.react(move |sent| match (seen_up.load(Ordering::SeqCst), &sent.guid[..3]) {
        (false, _) => Reaction::Status(503),
        (_, "200") => Reaction::After(20),
        (_, "cut") => Reaction::Raw(vec![]),
        (_, status) => Reaction::Status(status.parse().unwrap()),
    });
    let crons = async |count| join_all((0..count).map(|_| app.cron("deliver"))).await;
    let (mut good, mut poisoned) = (BTreeSet::new(), 0);
    for _ in 0..30 {
        match random.random_range(0..10) {
            0..4 => {
                for _ in 0..random.random_range(1..6) {
                    let kind = ["504", "500", "429", "cut"].get(random.random_range(0..12));
                    let guid = format!("{}-{}", kind.unwrap_or(&"200"), good.len() + poisoned);
                    let payload =
                        json!({ "repository": { "id": (good.len() + poisoned) % 3 } }).to_string();
                    app.delivery("push", payload).header("x-github-delivery", &guid).await.ok();
                    match kind {
                        Some(_) => poisoned += 1,
                        None => drop(good.insert(guid)),
                    }
                }
            }
            4 | 5 => drop(is_up.fetch_not(Ordering::SeqCst)),
            6 => drop(crons(random.random_range(1..4)).await),
            7 => {
                let cron =
                    app.browser().get("/api/cron/deliver").bearer(&app.setting("CRON_SECRET"));
                let moment = sleep(Duration::from_millis(random.random_range(0..200)));
                tokio::join!(at_once(2, cron), moment.then(|()| app.gateway.kill()));
            }
            _ => {
                // No time passes under a live lease, as it would not in reality.
                app.gateway.kill().await;
                pass_time(&app, [3, 11, 31, 3600][random.random_range(0..4)]).await;
            }
        }
    }

    is_up.store(true, Ordering::SeqCst);
    app.gateway.kill().await;
    let mut fruitless = 0;
    while app.db.count(DELIVERED).await < good.len() {
        if has_keys {
            pass_time(&app, 60).await;
            app.cron("deliver").await.ok();
            // An unanswered event takes its key's minute, until its gaps grow longer than that.
            fruitless += 1;
            assert!(fruitless <= 60 + 6 * poisoned, "seed {seed}");
            continue;
        }
        pass_time(&app, 86_400).await;
        let report = app.cron("deliver").await.ok();
        let due = app.db.count("outbox where due_at <= now() and guid like '200%'").await;
        assert!(
            due == 0 || report["more"] == true && report["failed"].as_u64() >= Some(3),
            "{seed}: {report}"
        );
        // Each such run moves a poisoned event behind all the others.
        fruitless += usize::from(due > 0);
        assert!(fruitless <= poisoned, "seed {seed}");
    }
    let taken = consumer.received().into_iter().filter(|sent| sent.reaction == Reaction::After(20));
    assert_eq!(taken.map(|sent| sent.guid).collect::<BTreeSet<_>>(), good, "seed {seed}");
    assert_eq!(app.db.count("outbox where due_at is not null").await, poisoned, "seed {seed}");
    assert_eq!(app.db.count(&format!("{LEASED} and guid like '200%'")).await, 0, "seed {seed}");
    assert_eq!(consumer.overlaps(), 0, "seed {seed}");
}

#[tokio::test]
async fn every_event_that_the_service_would_take_arrives() {
    for seeds in [0..4, 4..8, 8..12] {
        join_all(seeds.map(|seed| play(seed, false))).await;
    }
}

#[tokio::test]
async fn every_event_arrives_one_at_a_time_too() {
    for seeds in [12..16, 16..20] {
        join_all(seeds.map(|seed| play(seed, true))).await;
    }
}

/// Each burst must end by itself, before any later webhook or cron could find what it left.
#[tokio::test]
async fn no_event_is_left_waiting_because_it_came_as_the_last_of_its_key_ended() {
    for (seed, host) in [(1, Host::Vercel), (2, Host::Lambda)] {
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let env = env([("EVENTS_ONE_AT_A_TIME", "repository")]);
        let app = App::with(Options { host, processes: 4, env, ..Options::default() }).await;
        let (consumer, mut sent) = (Consumer::of(&app).await, 0);
        consumer.react(|_| Reaction::After(3));
        for _ in 0..100 {
            let burst = (0..random.random_range(2..5)).map(|_| {
                let payload = json!({ "repository": { "id": random.random_range(0..5) / 4 } });
                let delivery = app.delivery("push", payload.to_string());
                sleep(Duration::from_millis(random.random_range(0..20)))
                    .then(|()| delivery.into_future())
            });
            sent += join_all(burst).await.iter().map(Reply::ok).count();
            app.db.wait_for(DELIVERED, sent).await;
        }
        let keys = app.db.count("outbox_keys").await;
        assert_eq!((consumer.count(), consumer.overlaps(), keys), (sent, 0, 0), "seed {seed}");
    }
}
