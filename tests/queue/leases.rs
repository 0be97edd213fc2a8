//! Random steps with workers that keep events, over several installations and keys.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use shared::events::EventLog;

use super::pass_time;
use crate::harness::*;
use crate::steps::bots::{DELIVERED, report};

/// The receiver refuses all of this installation's events.
const FAILING: usize = 9;

/// An attempt that a worker has taken.
struct Work {
    sent: Received,
    /// Until then no other attempt of its key may come.
    held_until: Duration,
    /// The ending that Hubgate has accepted.
    ending: Option<&'static str>,
}

/// What the receiver knows.
struct Model {
    began: Instant,
    skipped: Duration,
    work: Vec<Work>,
    newest: BTreeMap<String, u32>,
    /// Events that it has said were handled.
    handled: BTreeSet<String>,
    overlaps: Vec<String>,
    is_calm: bool,
}

impl Model {
    fn now(&self) -> Duration {
        self.began.elapsed() + self.skipped
    }

    fn receive(&mut self, sent: &Received, dice: u8) -> Reaction {
        let now = self.now();
        let holders = self.work.iter().filter(|work| work.held_until > now);
        let in_the_way = holders.filter(|work| work.sent.key() == sent.key());
        self.overlaps
            .extend(in_the_way.map(|work| format!("{} met {}", sent.guid, work.sent.guid)));
        self.newest.insert(sent.guid.clone(), sent.attempt);
        let reaction = match dice {
            _ if sent.guid.starts_with("bad") => return Reaction::Status(500),
            _ if self.is_calm || dice == 0 => {
                self.handled.insert(sent.guid.clone());
                return Reaction::Status(200);
            }
            // Its 202 is lost, or is overtaken by a report.
            1 => Reaction::Raw(vec![]),
            2 | 3 => Reaction::KeepAfter(300),
            _ => Reaction::Keep(60),
        };
        // Whatever becomes of its answer, the sender's own lease began a moment ago.
        let held_until = now + Duration::from_secs(15);
        self.work.push(Work { sent: sent.clone(), held_until, ending: None });
        reaction
    }
}

/// Reports on any attempt that there has been, so it may be early, late or a repeat.
async fn report_on(app: &App, model: &Mutex<Model>, index: usize, outcome: &'static str) -> u16 {
    let (sent, asked_at, is_stale) = {
        let model = &mut *model.lock().unwrap();
        let sent = model.work[index].sent.clone();
        if outcome != "working" {
            model.work[index].held_until = Duration::ZERO;
        }
        if outcome == "done" {
            model.handled.insert(sent.guid.clone());
        }
        (sent.clone(), model.now(), model.newest[&sent.guid] > sent.attempt)
    };
    let status = report(app, &sent, json!({ "outcome": outcome, "seconds": 60 })).await.status;
    let work = &mut model.lock().unwrap().work[index];
    if is_stale || work.ending.is_some_and(|ending| ending != outcome) {
        assert_ne!(status, 200, "{outcome} for {} after {:?}", sent.guid, work.ending);
    }
    match (status, outcome) {
        (200, "working") => work.held_until = asked_at + Duration::from_secs(60),
        (200, _) => work.ending = Some(outcome),
        _ => assert!([409, 503].contains(&status), "{status}"),
    }
    status
}

/// Returns how many reports were accepted, and how many refused.
async fn play(seed: u8) -> [usize; 2] {
    let [mut random, mut dice] =
        [seed, !seed].map(|n| TestRng::from_seed(RngAlgorithm::ChaCha, &[n; 32]));
    let host = if seed.is_multiple_of(2) { Host::Vercel } else { Host::Lambda };
    let app = App::with(Options { host, processes: 2, ..Options::default() }).await;
    let (consumer, wire) = (Consumer::of(&app).await, ChaosProxy::to(app.db.port).await);
    let url = app.db.runtime_url_at(wire.port);
    app.redeploy(env([("DATABASE_URL", &url), ("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    let log = EventLog::open(app.db.as_owner()).await.unwrap();
    let (skipped, work, newest, handled, overlaps, is_calm) = Default::default();
    let model = Model { began: Instant::now(), skipped, work, newest, handled, overlaps, is_calm };
    let (model, mut good, mut answers) = (Arc::new(Mutex::new(model)), Vec::new(), [0, 0]);
    let seen = model.clone();
    consumer.react(move |sent| seen.lock().unwrap().receive(sent, dice.random_range(0..8)));
    let skip = async |seconds: u32| {
        app.gateway.kill().await;
        app.db.wait_for_logins("runtime", 0).await;
        model.lock().unwrap().skipped += Duration::from_secs(seconds.into());
        pass_time(&app, seconds).await;
    };
    let payload = |installation: usize, key: usize| json!({ "installation": { "id": installation }, "repository": { "id": 100 * installation + key } });
    let bad = format!("json_build_object('installation', json_build_object('id', {FAILING}))");
    app.db.queue("bad-", 300, &bad).await;

    for _ in 0..80 {
        let taken = model.lock().unwrap().work.len();
        match random.random_range(0..16) {
            0..4 => {
                let (guid, body) = (
                    good.len().to_string(),
                    payload(random.random_range(1..4), random.random_range(0..2)),
                );
                let delivery =
                    app.delivery("push", body.to_string()).header("x-github-delivery", &guid);
                while delivery.clone().await.status != 200 {}
                good.push(guid);
            }
            4..10 if taken > 0 => {
                let index = taken - 1 - random.random_range(0..taken.min(4));
                let outcome = ["working", "working", "done", "failed"][random.random_range(0..4)];
                answers[usize::from(report_on(&app, &model, index, outcome).await != 200)] += 1;
            }
            10 => drop(join_all([app.cron("deliver"), app.cron("deliver")]).await),
            11 if !good.is_empty() => {
                log.replay(&[good[random.random_range(0..good.len())].clone()]).await.unwrap();
            }
            12 => {
                let calls = ["store_event", "view_queue", "lease_planned", "store_report"];
                let caught = wire.catch(calls[random.random_range(0..4)]);
                tokio::spawn(async { caught.await.map(Caught::lose_answer) });
            }
            13 => app.gateway.kill().await,
            _ => skip([6, 31, 61, 3600][random.random_range(0..4)]).await,
        }
    }

    // The workers die, and the cron is daily.
    model.lock().unwrap().is_calm = true;
    app.redeploy(env([("DATABASE_URL", &app.db.runtime_url_at(app.db.port))])).await;
    for _ in 0..2 {
        skip(86_400).await;
        app.cron("deliver").await.ok();
    }
    assert_eq!(app.db.count(DELIVERED).await, good.len(), "seed {seed}");
    let model = model.lock().unwrap();
    assert_eq!(model.handled, BTreeSet::from_iter(good), "seed {seed}");
    assert_eq!(model.overlaps, [""; 0], "seed {seed}");
    answers
}

#[tokio::test]
async fn no_attempt_meets_a_lease_of_its_key_and_every_event_arrives() {
    for seeds in [0..4, 4..8, 8..12] {
        let answers = join_all(seeds.map(play)).await;
        let [accepted, refused] =
            [0, 1].map(|kind| answers.iter().map(|all| all[kind]).sum::<usize>());
        assert!(accepted > 15 && refused > 15, "{accepted} {refused}");
    }
}
