//! Handlers that outlast their answer: under `hubgate/probot`, `eventRoute` and `workOn`.

use std::time::Duration;

use futures_util::future::join_all;
use tempfile::TempDir;

use crate::harness::*;
use crate::keyless::{follow_the_manual, project, run_bot};
use crate::steps::bots::{DELIVERED, open_an_issue, wait_for_comment};

const KINDS: [&str; 3] = ["probot", "route", "worker"];
const WORKING: &str = "outbox where state = 'working'";

struct Bot {
    app: App,
    process: Process,
}

impl Bot {
    async fn start(folder: &TempDir, kind: &str, mut options: Value) -> Self {
        let app = App::with_env(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
        options["kind"] = kind.into();
        Self { process: run_bot(&app, folder, "slow-bot.mjs", options).await, app }
    }

    async fn push(&self, repository: usize, guid: &str) {
        let payload = json!({ "repository": { "id": repository } }).to_string();
        self.app.delivery("push", payload).header("x-github-delivery", guid).await.ok();
    }

    async fn control(&self, action: &str) {
        self.app.browser().get(&self.app.setting("EVENTS_URL").replace("events", action)).await;
    }

    async fn says(&self, text: &str) {
        until(|| self.count(text) > 0).await;
    }

    fn count(&self, text: &str) -> usize {
        self.process.log.text().matches(text).count()
    }

    /// Until the lease has been extended so many times more.
    async fn heartbeats(&self, count: usize) {
        for _ in 0..count {
            let until = self.app.db.texts(&format!("select due_at from hubgate.{WORKING}")).await;
            self.app.db.wait_for(&format!("{WORKING} and due_at <> '{}'", until[0]), 1).await;
        }
    }
}

#[tokio::test]
async fn a_long_handler_keeps_its_key_and_its_outcome_is_reported() {
    let folder = project().await;
    let trial = async |kind| {
        let bot = Bot::start(&folder, kind, json!({ "leaseSeconds": 9 })).await;
        bot.push(1, "first").await;
        bot.push(1, "fails").await;
        bot.app.db.wait_for(WORKING, 1).await;
        bot.heartbeats(4).await;
        assert_eq!(bot.app.cron("deliver").await.ok()["more"], false);
        assert_eq!((bot.count("began"), bot.count("aborted")), (1, 0), "{kind}");

        bot.control("release").await;
        bot.says("began fails with 0 others").await;
        bot.app.db.wait_for(&format!("{WORKING} and guid = 'fails'"), 1).await;
        bot.control("release").await;
        bot.app
            .db
            .wait_for("outbox_attempts where outcome = 'failed' and detail ~ 'No model'", 1)
            .await;
        assert_eq!(bot.app.db.count(DELIVERED).await, 1);
        assert_eq!(bot.app.db.count("outbox_service where refused > 0").await, 0);
    };
    join_all(KINDS.map(trial)).await;
}

#[tokio::test]
async fn a_lost_lease_aborts_and_a_short_outage_does_not() {
    let folder = project().await;
    let trial = async |kind| {
        let bot = Bot::start(&folder, kind, json!({ "leaseSeconds": 9 })).await;
        bot.push(1, "deleted").await;
        bot.app.db.wait_for(WORKING, 1).await;
        bot.control("cut").await;
        bot.says("Hubgate did not take a heartbeat: Cut off").await;
        bot.control("mend").await;
        bot.heartbeats(1).await;
        assert_eq!(bot.count("aborted"), 0, "{kind}");
        bot.app.db.run("delete from hubgate.webhook_events where guid = 'deleted'").await;
        bot.says("aborted deleted: The lease on this event is lost").await;

        // This handler returns when it is aborted, and that is no success.
        bot.push(2, "unheard").await;
        bot.app.db.wait_for(WORKING, 1).await;
        bot.control("cut").await;
        bot.says("aborted unheard: The lease on this event is lost").await;
        bot.control("mend").await;
        bot.app.db.wait_for("outbox_attempts where outcome = 'failed'", 1).await;
    };
    join_all(KINDS.map(trial)).await;
}

#[tokio::test]
async fn after_max_seconds_it_is_aborted_and_has_failed_even_if_it_never_ends() {
    let folder = project().await;
    let trial = async |kind| {
        let bot = Bot::start(&folder, kind, json!({ "maxSeconds": 5, "concurrency": 1 })).await;
        bot.push(1, "deaf").await;
        bot.says("aborted deaf: The work took longer than maxSeconds, which is 5.").await;
        bot.app
            .db
            .wait_for("outbox_attempts where outcome = 'failed' and detail ~ 'maxSeconds'", 1)
            .await;
        bot.push(2, "next").await;
        bot.says("began next").await;
    };
    join_all(KINDS.map(trial)).await;
}

#[tokio::test]
async fn further_events_come_back_and_the_bot_is_not_down() {
    let folder = project().await;
    let trial = async |kind| {
        let bot = Bot::start(&folder, kind, json!({ "concurrency": 10 })).await;
        join_all((0..100).map(async |number| bot.push(number, &number.to_string()).await)).await;
        bot.app.db.wait_for(WORKING, 10).await;
        assert_eq!(bot.count("began"), 10);
        assert_eq!(bot.app.db.count("outbox_service where is_down or refused > 0").await, 0);

        let release = async {
            while bot.app.db.count(DELIVERED).await < 100 {
                bot.control("release").await;
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        let crons = async {
            loop {
                bot.app.db.make_due().await;
                bot.app.cron("deliver").await.ok();
            }
        };
        tokio::select! { () = release => {}, () = crons => {} }
        assert_eq!((bot.count("began"), bot.count("with 10 others")), (100, 0), "{kind}");
    };
    join_all(KINDS[..2].iter().copied().map(trial)).await;
}

#[tokio::test]
async fn two_pushes_are_reviewed_one_after_the_other_as_the_manual_says() {
    let (folder, packages) = (Folder::new(), project().await);
    let (dev, bot) = follow_the_manual(&folder, &packages, "Long work", "review-agent.mjs").await;
    let page = open_an_issue(&dev).await;
    let manual = include_str!("../../docs/bots.md");
    for line in manual.lines().filter_map(|line| line.strip_prefix("hubgate play ")) {
        folder.run(&Vec::from_iter(["play"].into_iter().chain(line.split(' ')))).await.assert_ok();
    }
    wait_for_comment(&page, &bot, "b.js`: 1 changed lines read").await;
    let list = ["events", "list", "--failed", "--env-file", ".hubgate/dev.env"];
    assert!(folder.run(&list).await.assert_ok().stdout.contains("No event has failed"));
}

#[tokio::test]
async fn an_event_that_comes_again_joins_its_handler_under_the_new_ticket() {
    let bot = Bot::start(&project().await, "route", json!({})).await;
    bot.control("cut").await;
    bot.push(1, "twice").await;
    bot.app.db.wait_for(WORKING, 1).await;
    // As if Hubgate had heard neither the 202 nor the first heartbeat.
    bot.app.gateway.kill().await;
    bot.app.db.run("update hubgate.outbox set state = 'waiting', due_at = now(); delete from hubgate.outbox_keys").await;
    assert_eq!(bot.app.cron("deliver").await.ok()["working"], 1);
    bot.control("mend").await;
    bot.control("release").await;
    bot.app.db.wait_for("outbox_attempts where number = 2 and outcome = 'done'", 1).await;
    assert_eq!((bot.count("began"), bot.count("aborted")), (1, 0));
}
