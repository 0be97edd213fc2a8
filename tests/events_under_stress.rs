use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use futures_util::{StreamExt, stream};
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::events::LEASED;
use crate::harness::*;
use crate::steps::bots::DELIVERED;

const EVENTS: usize = 1000;

fn always_fails(guid: &str) -> bool {
    guid.ends_with("07")
}

/// Through four processes, with kills and a receiver that is by turns down, slow and garbled.
async fn nothing_is_lost_or_sent_twice_without_cause(host: Host) {
    let app = App::with(Options { host, processes: 4, ..Options::default() }).await;
    let consumer = Consumer::of(&app).await;
    let (mut random, mut seen) = (TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]), 0);
    consumer.react(move |sent| {
        seen += 1;
        match (seen, random.random_range(0..20)) {
            _ if always_fails(&sent.guid) => Reaction::Status(500),
            (300..400, _) => Reaction::Raw(vec![]),
            (600..650, _) => Reaction::Status(503),
            (..1100, 0) => Reaction::Raw(b"garbled\r\n\r\n".into()),
            (..1100, 1..4) => Reaction::After(150),
            _ => Reaction::Status(200),
        }
    });

    // The attempts that were under way at a kill.
    let interrupted = RefCell::new(BTreeSet::new());
    let kill = async || {
        app.gateway.kill().await;
        let leased =
            app.db.texts(&format!("select guid || ' ' || attempts from hubgate.{LEASED}")).await;
        interrupted.borrow_mut().extend(leased);
    };
    let mut acknowledged = Vec::new();
    let cron = app.browser().get("/api/cron/deliver").bearer(&app.setting("CRON_SECRET"));
    for round in 0..10 {
        let calls = stream::iter(round * 100..(round + 1) * 100).map(async |number| {
            let delivery = app.delivery("push", format!("[{number}]"));
            let reply = delivery.header("x-github-delivery", format!("event-{number}")).await;
            if number % 100 == 50 && round % 2 == 1 {
                kill().await;
            }
            (reply.status == 200).then(|| format!("event-{number}"))
        });
        let calls = calls.buffer_unordered(8).collect::<Vec<_>>();
        let (replies, _) = tokio::join!(calls, at_once(2, cron.clone()));
        acknowledged.extend(replies.into_iter().flatten());
        app.db.make_due().await;
    }
    assert!(acknowledged.len() > EVENTS - 100);
    // Every acknowledged event is delivered, or waits in plain sight.
    let known =
        "select guid from hubgate.outbox where delivered_at is not null or due_at is not null";
    let known: BTreeSet<_> = app.db.texts(known).await.into_iter().collect();
    assert_eq!(acknowledged.iter().find(|guid| !known.contains(*guid)), None);

    kill().await;
    app.db.run("update hubgate.outbox set due_at = now() where state = 'sending'").await;
    let failing = known.iter().filter(|guid| always_fails(guid)).count();
    for _ in 0..20 {
        app.db.make_due().await;
        at_once(4, cron.clone()).await;
        if app.db.count(DELIVERED).await == known.len() - failing {
            break;
        }
    }
    assert_eq!(app.db.count(DELIVERED).await, known.len() - failing);
    assert_eq!(app.db.count("outbox where due_at is not null").await, failing);

    let mut attempts = BTreeMap::<_, Vec<_>>::new();
    consumer
        .received()
        .into_iter()
        .for_each(|sent| attempts.entry(sent.guid.clone()).or_default().push(sent));
    assert_eq!(attempts.keys().cloned().collect::<BTreeSet<_>>(), known);
    for (guid, attempts) in &attempts {
        assert!(attempts.iter().all(|sent| sent.body == format!("[{}]", &guid[6..])));
        for [earlier, later] in attempts.array_windows() {
            assert!(earlier.attempt < later.attempt, "{guid}");
            let had_failed =
                !matches!(earlier.reaction, Reaction::Status(200) | Reaction::After(_));
            let attempt = format!("{guid} {}", earlier.attempt);
            assert!(had_failed || interrupted.borrow().contains(&attempt), "{attempt}");
        }
    }
    assert!(!interrupted.borrow().is_empty());
    assert_eq!(consumer.overlaps(), 0);
}

#[tokio::test]
async fn on_vercel() {
    nothing_is_lost_or_sent_twice_without_cause(Host::Vercel).await;
}

#[tokio::test]
async fn on_lambda() {
    nothing_is_lost_or_sent_twice_without_cause(Host::Lambda).await;
}
