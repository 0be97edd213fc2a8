//! `EVENTS_SCHEDULE`.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use shared::config::Settings;
use shared::events::Schedules;

use crate::harness::*;
use crate::queue::DOWN;

const SETTING: &str = "EVENTS_SCHEDULE";
/// So long that no one's turn comes by chance during a test.
const YEARLY: &str = "stale=365d:repository";

/// The schedules have begun, with one installation of so many repositories.
async fn start(host: Host, settings: Env, repositories: usize) -> (App, Consumer) {
    let app = App::with(Options { host, processes: 2, env: settings, ..Options::default() }).await;
    let consumer = Consumer::of(&app).await;
    app.db.run(&format!(
        "insert into hubgate.installation_sync (id) values (7), (8);
         insert into hubgate.installations select id, 70, 'acme', 'Organization', null, 'all', '{{}}', id = 8
           from hubgate.installation_sync;
         insert into hubgate.installation_repositories
           select 7, n, 'r' || n, 'acme/r' || n, true from generate_series(1, {repositories}) n
           union select 8, 0, 'suspended', 'acme/suspended', true"
    ))
    .await;
    assert_eq!(
        app.cron("deliver").await.ok(),
        json!({ "delivered": 0, "failed": 0, "more": false })
    );
    (app, consumer)
}

/// As if the schedules had last run, and all events were made, so many periods ago.
async fn fall_behind(app: &App, periods: f64) {
    app.db.run(&format!(
        "update hubgate.schedules set (reached, pass_until) =
           (select reached - ticks, pass_until - ticks from cast({periods} * 2 ^ 32 as bigint) ticks);
         update hubgate.outbox set queued_at = queued_at - {periods} * interval '365 days'"
    ))
    .await;
}

async fn deliver_all(app: &App) {
    while app.cron("deliver").await.ok()["more"] == true {}
}

fn payloads(consumer: &Consumer) -> Vec<Value> {
    consumer.received().iter().map(|sent| serde_json::from_str(&sent.body).unwrap()).collect()
}

/// How many events came, and for how many repositories.
fn reach(consumer: &Consumer) -> (usize, usize) {
    let all = payloads(consumer);
    let ids: BTreeSet<_> = all.iter().map(|payload| payload["repository"]["id"].as_i64()).collect();
    (all.len(), ids.len())
}

#[tokio::test]
async fn each_live_target_gets_one_whatever_the_filter() {
    for host in [Host::Vercel, Host::Lambda] {
        let both = format!("{YEARLY}, digest=8760h:installation");
        let (app, consumer) =
            start(host, env([(SETTING, &both), ("EVENTS_FILTER", "push")]), 1).await;
        fall_behind(&app, 1.0).await;
        deliver_all(&app).await;
        let mut found = payloads(&consumer);
        found.sort_by_key(|payload| payload["action"].to_string());
        for payload in &mut found {
            let at = payload.as_object_mut().unwrap().remove("scheduled_at").unwrap();
            let at = at.as_str().unwrap();
            let is_recent =
                format!("select '{at}'::timestamptz between now() - interval '365 days' and now()");
            assert!(at.ends_with('Z') && app.db.texts(&is_recent).await == ["t"], "{at}");
        }
        let expected = json!([
            { "action": "digest", "installation": { "id": 7 }, "account": { "id": 70, "login": "acme", "type": "Organization" } },
            { "action": "stale", "installation": { "id": 7 },
              "repository": { "id": 1, "name": "r1", "full_name": "acme/r1", "archived": false, "owner": { "login": "acme" } } },
        ]);
        assert_eq!(json!(found), expected);
        assert!(
            consumer.received().iter().all(|sent| sent.headers["x-github-event"] == "schedule")
        );

        let owner = Folder::with_settings(&env([("DATABASE_URL", &app.db.owner_url())]));
        let listed = owner.run(&["events", "list"]).await.assert_ok().stdout;
        let words = listed.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(
            words.contains("schedule.stale acme/r1 delivered")
                && words.contains("schedule.digest acme delivered"),
            "{listed}"
        );
    }
}

#[tokio::test]
async fn they_are_spread_and_neither_racing_runs_nor_missed_periods_make_a_second() {
    let (app, consumer) = start(Host::Vercel, env([(SETTING, YEARLY)]), 1200).await;
    // One repository is listed by two installations, as during a transfer.
    app.db.run(
        "insert into hubgate.installation_sync (id) values (9);
         insert into hubgate.installations values (9, 90, 'other', 'User', null, 'all', '{}', false);
         insert into hubgate.installation_repositories values (9, 1, 'r1', 'other/r1', true)",
    )
    .await;
    let race = async || futures_util::future::join_all((0..4).map(|_| deliver_all(&app))).await;
    fall_behind(&app, 0.25).await;
    race().await;
    let (events, repositories) = reach(&consumer);
    assert!(events == repositories && (220..380).contains(&events), "{events} {repositories}");

    // The schedule is put back, and not the events: those that have had theirs get no second.
    app.db.run("update hubgate.schedules set reached = 0, pass_until = 0").await;
    race().await;
    assert_eq!(reach(&consumer), (1200, 1200));
    fall_behind(&app, 5.0).await;
    race().await;
    assert_eq!(reach(&consumer), (2400, 1200));
}

#[tokio::test]
async fn a_pass_that_is_cut_off_goes_on_where_it_was_even_periods_later() {
    let (app, _consumer) = start(Host::Vercel, env([(SETTING, YEARLY)]), 100).await;
    let advance = async || {
        let step = "select hubgate.advance_schedule('stale', 'repository', 31536000, 10)";
        app.db.texts(step).await == ["t"]
    };
    let served = "(select distinct scheduled_for from hubgate.outbox) s";
    // The suspended one takes a place, and a step ends early where the period turns.
    for _ in 0..12 {
        fall_behind(&app, 2.0).await;
        advance().await;
    }
    app.db.wait_for_rows(served, 100).await;

    app.db.run("truncate hubgate.outbox cascade; update hubgate.schedules set reached = 0, pass_until = 0").await;
    advance().await;
    fall_behind(&app, 3.0).await;
    app.db.run("truncate hubgate.outbox cascade").await;
    while advance().await {
        app.db.run("update hubgate.outbox set due_at = null").await;
    }
    assert_eq!(app.db.count("outbox").await, 100);
}

#[tokio::test]
async fn failures_never_bring_the_service_down_and_none_is_made_while_the_last_waits() {
    let (app, consumer) = start(Host::Vercel, env([(SETTING, YEARLY)]), 80).await;
    consumer.react(|_| Reaction::Raw(b"HTTP/1.1 503 X\r\nretry-after: 600\r\n\r\n".into()));
    for failed in [80, 0] {
        fall_behind(&app, 1.0).await;
        assert_eq!(
            app.cron("deliver").await.ok(),
            json!({ "delivered": 0, "failed": failed, "more": false })
        );
    }
    assert_eq!(
        (
            app.db.count("outbox").await,
            app.db.count("outbox_service where is_down or refused > 0").await
        ),
        (80, 0)
    );
    consumer.react(|_| Reaction::Status(200));
    app.db.make_due().await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 80);
}

#[tokio::test]
async fn githubs_events_go_first_also_within_a_key() {
    for (mode, latest) in [("", 32), ("installation", 3)] {
        let settings = env([(SETTING, YEARLY), ("EVENTS_ONE_AT_A_TIME", mode)]);
        let (app, consumer) = start(Host::Vercel, settings, 100).await;
        fall_behind(&app, 1.0).await;
        app.db.run("do $$ begin while hubgate.advance_schedule('stale', 'repository', 31536000, 1000) loop end loop; end $$").await;
        app.db.queue("github-", 2, r#"'{"installation":{"id":7}}'"#).await;
        consumer.react(|_| Reaction::After(20));
        deliver_all(&app).await;
        let place = consumer.received().iter().rposition(|sent| sent.guid.starts_with("github-"));
        assert!(place.unwrap() <= latest, "{mode}: {place:?}");
        assert_eq!((consumer.count(), consumer.overlaps()), (102, 0));
    }
}

#[tokio::test]
async fn neither_kind_keeps_the_service_down_for_the_other() {
    for (works, expected) in [("push", 30), ("schedule", 40)] {
        let (app, consumer) = start(Host::Vercel, env([(SETTING, YEARLY)]), 40).await;
        consumer.react(move |sent| {
            Reaction::Status(if sent.headers["x-github-event"] == works { 200 } else { 500 })
        });
        app.db.queue("github-", 30, "'{}'").await;
        fall_behind(&app, 1.0).await;
        for _ in 0..2 {
            app.db.run(&format!("{DOWN}, next_probe_at = now()")).await;
            app.cron("deliver").await.ok();
        }
        assert_eq!(app.db.count(crate::steps::bots::DELIVERED).await, expected, "{works}");
    }
}

#[tokio::test]
async fn without_a_url_none_is_made() {
    let (app, _consumer) = start(Host::Vercel, env([(SETTING, YEARLY)]), 5).await;
    app.redeploy(env([("EVENTS_URL", "")])).await;
    fall_behind(&app, 1.0).await;
    deliver_all(&app).await;
    assert_eq!(app.db.count("webhook_events").await, 0);
}

#[test]
fn a_bad_entry_is_named() {
    for (text, cause) in [
        ("stale", "such as"),
        (",", "such as"),
        ("stale=24h", "such as"),
        ("a b=24h:repository", "a name"),
        ("a/b=24h:repository", "a name"),
        ("stale=4m:repository", "a period"),
        ("stale=24:repository", "a period"),
        ("stale=99999999d:repository", "a period"),
        ("stale=1d:repo", "neither"),
        ("a=1d:repository,a=2d:installation", "twice"),
    ] {
        let problems = Settings::from_iter([(SETTING, text)]).load::<Schedules>().err().unwrap();
        assert!(problems.to_string().contains(cause), "{text}: {problems}");
    }
}

#[tokio::test]
async fn a_webhook_cannot_pose_as_one() {
    let app = App::start().await;
    for event in ["schedule", "Schedule", "schedule.stale", "schedule,push"] {
        let reply = app.delivery(event, r#"{"action":"stale"}"#).await;
        assert!(reply.status == 400 && reply.body.contains("no event of GitHub"), "{}", reply.body);
    }
    assert_eq!(app.db.count("webhook_events").await, 0);
}

#[tokio::test]
async fn doctor_warns_of_a_cron_that_is_rarer_than_the_shortest_period() {
    let (app, _consumer) = start(Host::Vercel, env([(SETTING, YEARLY)]), 0).await;
    let finding = async |check: &str, changes: Env| {
        let folder = Folder::with_settings(&app.gateway.env().into_iter().chain(changes).collect());
        let report = folder.run(&["doctor", "--json"]).await.json();
        let line = report["checks"].as_array().unwrap().iter().find(|line| line["check"] == check);
        line.unwrap().clone()
    };
    assert_eq!(finding("events_settings", env([(SETTING, "stale")])).await["status"], "fail");
    assert_eq!(finding("events_settings", env([("EVENTS_URL", "")])).await["status"], "warn");
    // One run says nothing yet of how often it comes.
    assert_eq!(finding("events_backlog", Env::new()).await["status"], "warn");
    app.db
        .run("update hubgate.outbox_service set ran_before_at = now() - interval '25 hours'")
        .await;
    let daily = "stale=1d:repository";
    assert_eq!(finding("events_backlog", env([(SETTING, daily)])).await["status"], "pass");
    let found =
        finding("events_backlog", env([(SETTING, &format!("{daily},often=6h:installation"))]))
            .await;
    assert!(found["status"] == "warn" && found.to_string().contains("schedule often"), "{found}");
}

#[tokio::test]
async fn with_both_settings_a_webhook_is_answered_after_one_round_trip() {
    let (app, wire) = App::behind_chaos(Host::Lambda).await;
    let consumer = Consumer::of(&app).await;
    app.redeploy(env([(SETTING, YEARLY), ("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    let wire = Arc::new(wire);
    // The second trip records the outcome. It comes once the receiver has the event, so after the answer.
    let (seen, counter) = (Arc::new(Mutex::new(Vec::new())), wire.clone());
    let trips = seen.clone();
    consumer.react(move |_| {
        trips.lock().unwrap().push(counter.round_trips());
        Reaction::Status(200)
    });
    let mut before = 0;
    for sent in 1..=2 {
        before = wire.round_trips();
        app.delivery("push", r#"{"repository":{"id":1}}"#).await.ok();
        app.db.wait_for(crate::steps::bots::DELIVERED, sent).await;
    }
    assert_eq!(seen.lock().unwrap()[1] - before, 1);
}

#[tokio::test]
async fn an_event_says_whether_its_repository_is_archived() {
    let app = App::with_env(env([(SETTING, YEARLY)])).await;
    let consumer = Consumer::of(&app).await;
    app.github.world().set_archived(1001, true);
    let installation = app.install(ACME).await;
    // Only a check finds the first. The short form in a later event does not undo that.
    app.cron("reconcile").await.ok();
    for (id, is_archived) in [(1002, true), (1003, true), (1003, false)] {
        app.github.world().set_archived(id, is_archived);
        app.github.deliver_all().await;
    }
    app.github.world().select(installation, Some([1001, 1002, 1003].into()));
    app.github.deliver_all().await;

    deliver_all(&app).await;
    fall_behind(&app, 1.0).await;
    deliver_all(&app).await;
    let scheduled = payloads(&consumer).into_iter().filter(|payload| payload["action"] == "stale");
    let found = scheduled.map(|payload| {
        format!("{} {}", payload["repository"]["id"], payload["repository"]["archived"])
    });
    assert_eq!(
        Vec::from_iter(found.collect::<BTreeSet<_>>()),
        ["1001 true", "1002 true", "1003 false"]
    );
}
