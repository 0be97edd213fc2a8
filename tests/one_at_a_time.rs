//! `EVENTS_ONE_AT_A_TIME`. `queue/` has its property tests, and `keyless.rs` a real bot.

use hubgate_stand_in::Webhooks;

use crate::harness::*;
use crate::queue::{DOWN, pass_time};
use crate::steps::bots::DELIVERED;

const SETTING: &str = "EVENTS_ONE_AT_A_TIME";
const PARKED: &str = "outbox where state = 'parked'";
const NEVER: Reaction = Reaction::After(60_000);

async fn start(mode: &str) -> (App, Consumer) {
    let env = env([(SETTING, mode)]);
    let app = App::with(Options { processes: 2, env, ..Options::default() }).await;
    let consumer = Consumer::of(&app).await;
    (app, consumer)
}

async fn push(app: &App, repository: i64, guid: &str) {
    let payload = json!({ "repository": { "id": repository } }).to_string();
    app.delivery("push", payload).header("x-github-delivery", guid).await.ok();
}

async fn events(app: &App, arguments: &[&str]) -> String {
    let settings = env([("DATABASE_URL", &app.db.owner_url())]);
    Folder::with_settings(&settings)
        .run(&[&["events"], arguments].concat())
        .await
        .assert_ok()
        .stdout
}

/// Each attempt's GUID and number.
fn attempts(consumer: &Consumer) -> Vec<String> {
    consumer.received().iter().map(|sent| format!("{}{}", sent.guid, sent.attempt)).collect()
}

fn expected_key(mode: &str, event: &str, payload: &Value) -> Option<String> {
    if mode != "issue" {
        return Some(format!("{mode}/{}", payload[mode]["id"].as_i64()?));
    }
    let repository = payload["repository"]["id"].as_i64()?;
    let commit = |sha: &Value| Some(format!("commit/{repository}/{}", sha.as_str()?));
    let issue = match event {
        "push" => return Some(format!("ref/{repository}/{}", payload["ref"].as_str()?)),
        "issues" | "issue_comment" => &payload["issue"],
        "status" => return commit(&payload["sha"]),
        "check_run" | "check_suite" | "workflow_run" => {
            let mut listed = payload[event]["pull_requests"].as_array()?.iter();
            match listed.find(|listed| listed["base"]["repo"]["id"] == repository) {
                Some(own) => own,
                None => return commit(&payload[event]["head_sha"]),
            }
        }
        _ if event.starts_with("pull_request") => &payload["pull_request"],
        _ => return None,
    };
    Some(format!("issue/{repository}/{}", issue["number"].as_i64()?))
}

#[tokio::test]
async fn every_real_payload_has_its_key_also_when_it_is_replayed_under_another_setting() {
    let (app, consumer) = start("issue").await;
    let examples = node("webhook-examples.js", json!({ "secret": "unused" })).await;
    let guids: Vec<_> = (0..329).map(|number| number.to_string()).collect();
    for (guid, example) in guids.iter().zip(examples.as_array().unwrap()) {
        let [event, body] = ["event", "body"].map(|field| example[field].as_str().unwrap());
        app.delivery(event, body).header("x-github-delivery", guid).await.ok();
    }
    for (round, mode) in ["issue", "repository", "installation", ""].into_iter().enumerate() {
        if round > 0 {
            app.redeploy(env([(SETTING, mode)])).await;
            let replay = ["replay"].into_iter().chain(guids.iter().map(String::as_str));
            events(&app, &replay.collect::<Vec<_>>()).await;
        }
        while app.db.count(DELIVERED).await < 329 {
            app.cron("deliver").await.ok();
        }
        let (received, mut keyed) = (consumer.received().split_off(329 * round), 0);
        for sent in &received {
            let event = sent.headers["x-github-event"].to_str().unwrap();
            let key = expected_key(mode, event, &serde_json::from_str(&sent.body).unwrap());
            keyed += usize::from(key.is_some());
            assert_eq!(
                (sent.key(), sent.attempt as usize),
                (key.as_deref().unwrap_or(&sent.guid), round + 1),
                "{event}"
            );
        }
        assert!(received.len() == 329 && (keyed > 80) != mode.is_empty(), "{mode}: {keyed}");
    }
    assert_eq!(consumer.overlaps(), 0);
}

#[tokio::test]
async fn any_ref_makes_a_key_that_fits_in_a_header() {
    let (app, consumer) = start("issue").await;
    for (count, name) in ["é %\r\n\0".into(), random_hex().repeat(200)].iter().enumerate() {
        app.delivery("push", json!({ "repository": { "id": 1 }, "ref": name }).to_string())
            .await
            .ok();
        consumer.wait_for(count + 1).await;
    }
    let received = consumer.received();
    assert_eq!((received[0].key(), received[1].key().len()), ("ref/1/%C3%A9%20%25%0D%0A%00", 70));
}

#[tokio::test]
async fn what_names_no_pull_request_of_its_repository_is_keyed_by_its_commit() {
    let (app, consumer) = start("issue").await;
    consumer.react(|_| Reaction::After(100));
    let of = |id: i64| json!({ "number": 7 * id, "base": { "repo": { "id": id } } });
    let run = |listed: &[Value]| json!({ "head_sha": "abc", "pull_requests": listed });
    for (event, field, value) in [
        ("status", "sha", json!("abc")),
        ("status", "sha", json!("abc")),
        ("check_run", "check_run", run(&[])),
        ("check_suite", "check_suite", run(&[of(2)])),
        ("workflow_run", "workflow_run", run(&[of(2), of(1)])),
    ] {
        let payload = json!({ "repository": { "id": 1 }, field: value });
        app.delivery(event, payload.to_string()).await.ok();
    }
    let received = consumer.wait_for(5).await;
    let count = |key| received.iter().filter(|sent| sent.key() == key).count();
    assert_eq!((count("commit/1/abc"), count("issue/1/7"), consumer.overlaps()), (4, 1, 0));
}

#[tokio::test]
async fn recovered_events_take_turns() {
    let (app, consumer) = start("installation").await;
    consumer.react(|_| Reaction::After(50));
    let id = app.install(ACME).await;
    app.db.wait_for(DELIVERED, 1).await;
    app.github.world().webhooks = Webhooks::Held;
    (0..5).for_each(|n| app.github.world().rename_repository(1001, &format!("name-{n}")));
    crate::recovery::lose_outbox(&app, 0);
    app.cron("reconcile").await.ok();
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 5, "failed": 0, "more": false })
    );
    assert!(consumer.received().iter().all(|sent| sent.key() == format!("installation/{id}")));
    assert_eq!(consumer.most_at_once(), 1);
}

#[tokio::test]
async fn a_killed_sender_frees_its_key_with_its_lease_and_the_oldest_goes_next() {
    let (app, consumer) = start("repository").await;
    consumer.react(|sent| {
        if sent.guid == "a" && sent.attempt == 1 { NEVER } else { Reaction::Status(200) }
    });
    for (repository, guid) in [(1, "a"), (1, "b"), (1, "c"), (1, "b"), (2, "x")] {
        push(&app, repository, guid).await;
    }
    app.db.wait_for(DELIVERED, 1).await;
    consumer.wait_for(2).await;
    assert_eq!(events(&app, &["list"]).await.matches("waits its turn for repository/1").count(), 2);
    app.gateway.kill().await;
    events(&app, &["replay", "c"]).await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 0);

    pass_time(&app, 30).await;
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 3, "failed": 0, "more": false })
    );
    assert_eq!(attempts(&consumer)[2..], ["a2", "b1", "c1"]);
}

#[tokio::test]
async fn a_refusal_frees_the_key_and_silence_holds_it_even_if_its_event_is_deleted() {
    let (app, consumer) = start("repository").await;
    consumer.react(|sent| match &*sent.guid {
        "refused" => Reaction::Raw(b"HTTP/1.1 500 X\r\nretry-after: 600\r\n\r\n".into()),
        "cut" => Reaction::Raw(vec![]),
        _ => Reaction::Status(200),
    });
    for guid in ["refused", "cut", "last"] {
        push(&app, 1, guid).await;
    }
    app.db.wait_for("outbox_attempts", 2).await;
    pass_time(&app, 5).await;
    assert_eq!(
        (app.cron("deliver").await.ok()["delivered"].take(), app.db.count(PARKED).await),
        (0.into(), 2)
    );

    app.db.run("delete from hubgate.outbox where guid = 'cut'").await;
    pass_time(&app, 25).await;
    app.cron("deliver").await.ok();
    assert_eq!(attempts(&consumer), ["refused1", "cut1", "last1"]);
}

#[tokio::test]
async fn after_an_outage_a_parked_event_can_be_the_probe() {
    let (app, consumer) = start("repository").await;
    consumer.react(|sent| {
        if sent.guid == "poison" { Reaction::Raw(vec![]) } else { Reaction::Status(200) }
    });
    for guid in ["poison", "a", "b"] {
        push(&app, 1, guid).await;
    }
    app.db.wait_for("outbox_attempts", 1).await;
    app.db.run(&format!("{DOWN}; update hubgate.outbox set due_at = now() + interval '1 hour' where guid = 'poison'")).await;
    pass_time(&app, 30).await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 2);
    assert_eq!(consumer.most_at_once(), 1);
}

#[tokio::test]
async fn a_repeated_call_does_not_take_an_attempt_that_is_now_another_processs() {
    let (app, consumer) = start("repository").await;
    let wire = ChaosProxy::to(app.db.port).await;
    app.redeploy(env([("DATABASE_URL", &app.db.runtime_url_at(wire.port))])).await;
    app.db.queue("event-", 1, r#"'{"repository":{"id":1}}'"#).await;
    let caught = wire.catch("assign_keys");
    let meanwhile = async {
        let caught = caught.await.unwrap();
        // As if that call had parked it, and another process had then begun its first attempt.
        app.db.run("update hubgate.outbox set lease = 'other', key = 'repository/1'").await;
        caught.pass();
    };
    tokio::join!(app.cron("deliver"), meanwhile).0.ok();
    assert_eq!(consumer.count(), 0);
}

#[tokio::test]
async fn ten_thousand_behind_one_key_hold_up_no_other() {
    let (app, consumer) = start("repository").await;
    consumer.react(|sent| if sent.key() == "repository/0" { NEVER } else { Reaction::Status(200) });
    app.db.queue("line-", 10_000, r#"'{"repository":{"id":0}}'"#).await;
    // A thousand have no key yet, as if they were recovered.
    app.db.run("update hubgate.outbox set key = 'repository/0' where guid not like '%0'").await;
    app.db
        .queue("other-", 100, "json_build_object('repository', json_build_object('id', n))")
        .await;
    tokio::select! {
        reply = app.cron("deliver") => panic!("{}", reply.body),
        () = app.db.wait_for(DELIVERED, 100) => {}
    }
    assert_eq!((app.db.count(PARKED).await, consumer.count()), (9_999, 101));
}

#[tokio::test]
async fn doctor_warns_unless_the_cron_runs_each_minute_and_refuses_another_word() {
    let (app, _consumer) = start("issue").await;
    let finding = async |check: &str, changes: Env| {
        let folder = Folder::with_settings(&app.gateway.env().into_iter().chain(changes).collect());
        let report = folder.run(&["doctor", "--json"]).await.json();
        let line = report["checks"].as_array().unwrap().iter().find(|line| line["check"] == check);
        line.unwrap()["status"].clone()
    };
    assert_eq!(finding("events_settings", env([(SETTING, "issues")])).await, "fail");
    for status in ["warn", "pass"] {
        app.cron("deliver").await.ok();
        assert_eq!(finding("events_backlog", Env::new()).await, status);
    }
    app.db.run("update hubgate.outbox_service set ran_before_at = now() - interval '1 day'").await;
    assert_eq!(finding("events_backlog", Env::new()).await, "warn");
    assert_eq!(finding("events_backlog", env([(SETTING, "")])).await, "pass");
}
