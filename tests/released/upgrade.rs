//! An upgrade under traffic, from a release's real binaries.
//!
//! `HUBGATE_RELEASE` is the folder that `tests/released/build` made, and `HUBGATE_HOST` the runtime.

#![allow(clippy::panic, clippy::unwrap_used, reason = "that is how a test fails")]

#[path = "../cli/mod.rs"]
mod cli;
#[path = "../harness/mod.rs"]
#[allow(dead_code, unused_imports, reason = "other targets use the rest")]
mod harness;
#[path = "../steps/mod.rs"]
#[allow(dead_code, reason = "other targets use the rest")]
mod steps;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use hubgate_stand_in::Account;
use tokio::process::Command;
use tokio::time::sleep;

use crate::harness::*;
use crate::steps::main_job;
use crate::steps::seals::{turn_off, turn_on};

const CLIENTS: i64 = 8;
const STORED: usize = 100_000;

/// A user's own workers: each statement is followed by so many seconds in its transaction.
const HOLDERS: [(&str, f64); 3] = [
    (
        "select from hubgate.webhook_events where handled_at is null order by received_at limit 1 for update skip locked",
        0.3,
    ),
    ("select from hubgate.installations, hubgate.installation_repositories limit 1", 1.0),
    (
        "select from hubgate.auth_sessions, hubgate.installation_sync, hubgate.webhook_events limit 1",
        2.5,
    ),
];

fn release() -> PathBuf {
    std::env::var_os("HUBGATE_RELEASE").unwrap().into()
}

/// As the release left it.
async fn deployed(release: &Path) -> App {
    Cluster::shared().migrated_db().await;
    let db = Cluster::shared().empty_db().await;
    let mut migrate = Command::new(release.join("hubgate"));
    Output::of(migrate.arg("migrate").env("DATABASE_URL", db.owner_url())).await.assert_ok();
    let app = App::with(Options { processes: 2, db: Some(db), ..Options::default() }).await;
    app.gateway.run_binaries_of(Some(release)).await;
    app
}

async fn migrate(app: &App) {
    let owner = env([("DATABASE_URL", &app.db.owner_url())]);
    Folder::new().run_with(&["migrate"], &owner).await.assert_ok();
}

#[tokio::test]
async fn the_main_job_runs_before_during_and_after_an_upgrade() {
    for stage in ["during", "after"] {
        let app = deployed(&release()).await;
        let earlier = app.signed_in(OUTSIDER).await;
        migrate(&app).await;
        if stage == "after" {
            app.gateway.run_binaries_of(None).await;
        }
        earlier.viewer().await.ok();
        earlier.logout("").await.ok();
        main_job::run(&app).await;
    }
}

#[tokio::test]
async fn seals_are_turned_on_and_off_after_an_upgrade_and_no_one_is_signed_out() {
    let (app, load) = (deployed(&release()).await, Load::default());
    app.github.world().webhooks = Webhooks::Held;
    let earlier = app.signed_in(OUTSIDER).await;
    migrate(&app).await;
    let steps = async {
        turn_on(&app, async || load.two_more_jobs_each().await).await;
        earlier.viewer().await.ok();
        turn_off(&app, async || load.two_more_jobs_each().await).await;
        load.is_over.set(true);
    };
    tokio::join!(steps, join_all((0..CLIENTS).map(|number| load.client(&app, 500 + number))));
    earlier.viewer().await.ok();
}

#[derive(Default)]
struct Load {
    jobs: Cell<usize>,
    is_over: Cell<bool>,
    slowest: Cell<Duration>,
    /// Each with whether the deployment that took it sends events on.
    acknowledged: RefCell<Vec<(String, bool)>>,
    has_bot: Cell<bool>,
}

impl Load {
    async fn timed(&self, request: Outgoing) -> Reply {
        let began = Instant::now();
        let reply = request.await;
        self.slowest.set(self.slowest.get().max(began.elapsed()));
        reply
    }

    /// The main job, again and again. Any answer but the right one fails the test.
    async fn client(&self, app: &App, user: i64) {
        let account = Account { id: user, login: format!("user-{user}"), ..Account::default() };
        app.github.world().accounts.insert(user, account);
        app.github.world().add_repository(user, "notes");
        while !self.is_over.get() {
            let browser = app.browser();
            let callback = browser.get(&browser.begin_sign_in("", user).await);
            self.timed(callback).await.assert_goes_to("/account");
            let callback = browser.get(&browser.begin_install("returnTo=/done", user).await);
            self.timed(callback).await.assert_goes_to("/done");
            self.deliver(app).await;
            for path in ["/api/auth/session", "/api/install/status?refresh=1"] {
                let answer = self.timed(browser.get(path)).await.ok();
                assert!(answer["authenticated"] == true || answer["installed"] == true, "{answer}");
            }
            self.timed(browser.viewer()).await.ok();
            let installation = app.github.world().installation_on(user).unwrap().id;
            app.github.world().uninstall(installation);
            self.deliver(app).await;
            self.timed(browser.logout("")).await.ok();
            self.jobs.set(self.jobs.get() + 1);
        }
    }

    async fn deliver(&self, app: &App) {
        let events = std::mem::take(&mut app.github.world().outbox);
        for event in events {
            let (delivery, has_bot) =
                (app.delivery(&event.name, event.payload.to_string()), self.has_bot.get());
            self.timed(delivery.header("x-github-delivery", &event.guid)).await.ok();
            self.acknowledged.borrow_mut().push((event.guid, has_bot));
        }
    }

    async fn holder(&self, app: &App, (statement, seconds): (&str, f64)) {
        let client = app.db.connect(&app.db.owner_url()).await;
        while !self.is_over.get() {
            client.batch_execute(&format!("begin; {statement}")).await.unwrap();
            sleep(Duration::from_secs_f64(seconds)).await;
            client.batch_execute("commit").await.unwrap();
            sleep(Duration::from_secs_f64(seconds / 5.0)).await;
        }
    }

    async fn two_more_jobs_each(&self) {
        let target = self.jobs.get() + 2 * CLIENTS as usize;
        until(|| self.jobs.get() >= target).await;
    }
}

#[tokio::test]
async fn no_request_fails_and_no_event_is_lost_under_traffic() {
    let app = deployed(&release()).await;
    let (consumer, load) = (Consumer::of(&app).await, Load::default());
    app.github.world().webhooks = Webhooks::Held;
    app.db.add_sessions(STORED, "installation_ids", "array[n % 5000]").await;
    let events = "insert into hubgate.webhook_events (guid, event, payload)
                  select 'stored-' || n, 'push', to_json(repeat('x', 1000)) from generate_series";
    app.db.run(&format!("{events}(1, {STORED}) n")).await;
    if app.db.tables().await.contains(&"outbox".into()) {
        load.has_bot.set(true);
        let delivered = "insert into hubgate.outbox (guid, attempts, due_at, delivered_at)
                         select guid, 1, null, now() from hubgate.webhook_events";
        app.db.run(delivered).await;
    }
    app.db.run("vacuum analyze").await;

    let upgrade = async {
        load.two_more_jobs_each().await;
        let began = Instant::now();
        migrate(&app).await;
        let took = began.elapsed();
        load.two_more_jobs_each().await;
        app.gateway.run_binaries_of(None).await;
        load.has_bot.set(true);
        load.two_more_jobs_each().await;
        load.is_over.set(true);
        took
    };
    let clients = join_all((0..CLIENTS).map(|number| load.client(&app, 500 + number)));
    let (took, ..) =
        tokio::join!(upgrade, clients, join_all(HOLDERS.map(|work| load.holder(&app, work))));

    let acknowledged = load.acknowledged.take();
    assert_eq!(app.db.count("webhook_events").await, STORED + acknowledged.len());
    assert_eq!(app.db.count("auth_sessions").await, STORED);
    // With no cron: each had its first attempt, and that was enough.
    app.db.wait_for("outbox where delivered_at is null", 0).await;
    let received: BTreeSet<_> = consumer.received().into_iter().map(|sent| sent.guid).collect();
    assert!(acknowledged.iter().all(|(guid, has_bot)| !has_bot || received.contains(guid)));
    let deadlocks = "select deadlocks from pg_stat_database where datname = current_database()";
    assert_eq!(app.db.texts(deadlocks).await, ["0"]);
    let (jobs, slowest) = (load.jobs.get(), load.slowest.get());
    println!("upgrade: {took:.1?} to migrate, {jobs} jobs, slowest request {slowest:.1?}");
}

/// Each key's first attempt is kept by a worker, if today's functions make it.
#[tokio::test]
async fn both_releases_share_the_queue() {
    let old = deployed(&release()).await;
    if !old.db.tables().await.contains(&"outbox_keys".into()) {
        return;
    }
    migrate(&old).await;
    let (new, consumer) = (App::on(old.gateway.host).await, Consumer::of(&old).await);
    let shared = env([
        ("DATABASE_URL", &old.setting("DATABASE_URL")),
        ("EVENTS_ONE_AT_A_TIME", "repository"),
    ]);
    for app in [&old, &new] {
        app.redeploy(shared.clone().into_iter().chain(consumer.settings()).collect()).await;
    }
    let push = async |app: &App, id: usize, guid: &str| {
        let payload = json!({ "installation": { "id": 1 + id % 3 }, "repository": { "id": id } });
        app.delivery("push", payload.to_string()).header("x-github-delivery", guid).await.ok();
    };
    consumer.react(|sent| match (&*sent.guid, sent.attempt) {
        ("kept", _) => Reaction::Keep(900),
        (guid, 1) if guid.ends_with('7') => Reaction::Status(500),
        _ => Reaction::After(5),
    });
    push(&new, 0, "kept").await;
    old.db.wait_for("outbox where state = 'working'", 1).await;
    for round in 0..20 {
        let numbers = 10 * round..10 * (round + 1);
        let ten = numbers.map(async |n| push([&old, &new][n % 3 % 2], n % 5, &n.to_string()).await);
        join_all(ten).await;
    }
    let mut replay = Command::new(release().join("hubgate"));
    replay.args(["events", "replay", "kept"]).env("DATABASE_URL", old.db.owner_url());
    Output::of(&mut replay).await.assert_fails_with("left alone");

    let until_delivered = async |count| {
        for _ in 0..50 {
            old.db.make_due().await;
            tokio::join!(old.cron("deliver"), new.cron("deliver"));
            if old.db.count(steps::bots::DELIVERED).await == count {
                return;
            }
        }
        panic!(
            "{:?}",
            old.db.texts("select o::text from hubgate.outbox o where delivered_at is null").await
        );
    };
    until_delivered(160).await;
    assert_eq!(consumer.received().iter().filter(|sent| sent.key() == "repository/0").count(), 1);
    steps::bots::report(&new, &consumer.received()[0], json!({ "outcome": "done" })).await.ok();
    until_delivered(201).await;
    assert_eq!((consumer.count(), consumer.overlaps()), (221, 0));
}
