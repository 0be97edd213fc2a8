//! Each problem that the status names, as it comes and goes.

use ::http::Method;

use crate::harness::*;
use crate::queue_at_size::{on_its_own_cluster, rows_read};
use crate::steps::bots::DELIVERED;
use crate::tokens::queue::queue_one;

const CRONS: [&str; 4] = ["deliver", "reconcile", "revoke", "session-gc"];

on_every_host!(only_the_secret_opens_them_and_they_say_the_same);

async fn watched(app: App) -> App {
    app.redeploy(env([("METRICS_SECRET", &random_hex())])).await;
    app
}

fn read(app: &App, name: &str) -> Outgoing {
    app.browser().get(&format!("/api/health/{name}")).bearer(&app.setting("METRICS_SECRET"))
}

/// The codes, which the status, the metrics and the command must agree on.
async fn problems(app: &App) -> Vec<String> {
    let (reply, metrics) = (read(app, "status").await, read(app, "metrics").await);
    let codes = |status: Value| {
        let all = status["problems"].as_array().unwrap().iter();
        Vec::from_iter(all.map(|problem| problem["code"].as_str().unwrap().to_owned()))
    };
    let found = codes(reply.json());
    assert_eq!((reply.status, metrics.status), (if found.is_empty() { 200 } else { 503 }, 200));
    assert_eq!(reply.json()["ok"], found.is_empty());
    let raised = |line: &str| {
        Some(line.strip_prefix(r#"hubgate_problem{code=""#)?.strip_suffix(r#""} 1"#)?.to_owned())
    };
    let raised = std::collections::BTreeSet::from_iter(metrics.body.lines().filter_map(raised));
    assert_eq!(raised, found.iter().cloned().collect());
    let command = Folder::with_settings(&app.gateway.env()).run(&["status", "--json"]).await;
    assert_eq!((command.ok, codes(command.json())), (found.is_empty(), found.clone()));
    found
}

async fn only_the_secret_opens_them_and_they_say_the_same(app: App) {
    for name in ["status", "metrics"] {
        let path = format!("/api/health/{name}");
        app.browser().get(&path).bearer(&random_hex()).await.assert_error(404, "not_found");
    }
    let app = watched(app).await;
    for name in ["status", "metrics"] {
        for request in [
            read(&app, name).without("authorization"),
            read(&app, name).bearer(&app.setting("CRON_SECRET")),
        ] {
            request.await.assert_error(401, "bad_metrics_secret");
        }
    }
    let never = json!({ "lastSuccessAt": null });
    let expected = json!({
        "ok": true, "problems": [],
        "events": { "waiting": 0, "working": 0, "oldestWaitingSeconds": 0, "dead": 0, "receiverDown": false },
        "revocationsWaiting": 0, "revocationsUnreadable": 0,
        "crons": { "deliver": never, "reconcile": never, "revoke": never, "session-gc": never },
    });
    assert_eq!(read(&app, "status").await.ok(), expected);
    let head = app.browser().request(Method::HEAD, "/api/health/status");
    assert_eq!(head.bearer(&app.setting("METRICS_SECRET")).await.status, 200);

    app.install(ACME).await;
    app.signed_in(OWNER).await;
    app.db.queue("waits", 3, "'{}'").await;
    app.browser().get("/acme/api").await;
    let metrics = read(&app, "metrics").await;
    assert_eq!(metrics.header("content-type"), "text/plain; version=0.0.4");
    let mut figures = metrics.body.lines().filter(|line| !line.starts_with('#'));
    assert!(figures.all(|line| line.starts_with("hubgate_") && !line.contains("acme")));
    assert!(metrics.body.contains("\nhubgate_events_waiting 3\n"));
    for own in [
        r#"hubgate_requests_total{route="/api/auth",status="302"} 1"#,
        r#"hubgate_requests_total{route="/*",status="404"} 1"#,
        r#"hubgate_request_duration_seconds_count{route="/api/auth"} 1"#,
        r#"hubgate_github_calls_total{status="200"}"#,
        "hubgate_github_call_duration_seconds_count",
    ] {
        let is_one_process = matches!(app.gateway.host, Host::Dev | Host::Serve);
        assert_eq!(metrics.body.contains(own), is_one_process, "{own} in {}", metrics.body);
    }
}

#[tokio::test]
async fn a_receiver_that_is_down_is_a_problem_and_the_log_says_when() {
    let app = watched(App::start().await).await;
    app.cron("session-gc").await.ok();
    let consumer = Consumer::of(&app).await;
    for is_taken_out in [false, true] {
        consumer.react(|_| Reaction::Raw(vec![]));
        app.db.queue(&random_hex(), 62, "'{}'").await;
        app.cron("deliver").await.ok();
        assert_eq!(problems(&app).await, ["receiver_down"]);
        assert_eq!(read(&app, "status").await.json()["events"]["waiting"], 62);
        let words = Folder::with_settings(&app.gateway.env()).run(&["status"]).await.stdout;
        assert!(words.contains("62 waiting") && words.contains("receiver_down: The"), "{words}");

        if is_taken_out {
            app.redeploy(env([("EVENTS_URL", "")])).await;
            app.cron("session-gc").await.ok();
        } else {
            consumer.react(|_| Reaction::Status(200));
            app.db.make_due().await;
            app.cron("deliver").await.ok();
            app.log().line_with("receiver_up").await;
        }
        assert_eq!(problems(&app).await, [""; 0]);
    }
    let said = |event| app.log().text().matches(&format!(r#""event":"{event}""#)).count();
    assert_eq!((said("receiver_down"), said("receiver_up")), (2, 1));
}

#[tokio::test]
async fn a_dead_event_is_a_problem_for_a_day_or_until_it_is_replayed() {
    let app = watched(App::start().await).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(
        |sent| if sent.guid == "kept1" { Reaction::Keep(600) } else { Reaction::Status(500) },
    );
    app.db.queue("dies", 1, "'{}'").await;
    app.db.queue("kept", 1, "'{}'").await;
    app.db
        .run("update hubgate.outbox set queued_at = now() - interval '10 days', attempts = 99")
        .await;
    let oldest = read(&app, "status").await.ok()["events"]["oldestWaitingSeconds"].as_u64();
    assert_eq!(oldest.unwrap() / 86_400, 10);
    app.cron("deliver").await.ok();
    assert_eq!(problems(&app).await, ["event_died"]);
    let events = json!({ "waiting": 0, "working": 1, "oldestWaitingSeconds": 0, "dead": 1, "receiverDown": false });
    assert_eq!(read(&app, "status").await.json()["events"], events);

    for (hours, expected) in [(25, &[][..]), (23, &["event_died"])] {
        app.db
            .run(&format!("update hubgate.outbox set failed_at = now() - interval '{hours} h'"))
            .await;
        assert_eq!(problems(&app).await, expected);
    }
    consumer.react(|_| Reaction::Status(200));
    let operator = Folder::with_settings(&env([("DATABASE_URL", &app.db.app_url().await)]));
    operator.run(&["events", "replay", "--failed"]).await.assert_ok();
    app.cron("deliver").await.ok();
    assert_eq!((problems(&app).await.len(), app.db.count(DELIVERED).await), (0, 1));
    operator.run(&["status"]).await.assert_ok();
}

async fn pass_hours(app: &App, hours: u32) {
    app.db.run(&format!(
        "update hubgate.migrations set applied_at = applied_at - interval '{hours} h';
         update hubgate.cron_runs set succeeded_at = succeeded_at - interval '{hours} h', needless_at = needless_at - interval '{hours} h';
         update hubgate.held_tokens set queued_at = queued_at - interval '{hours} h', revoke_at = revoke_at - interval '{hours} h'"
    ))
    .await;
}

async fn run_crons(app: &App) {
    for name in CRONS {
        app.cron(name).await.ok();
    }
}

#[tokio::test]
async fn a_cron_that_does_not_succeed_for_26_hours_is_a_problem() {
    let app = watched(App::start().await).await;
    pass_hours(&app, 25).await;
    assert_eq!(problems(&app).await, [""; 0]);
    pass_hours(&app, 2).await;
    assert_eq!(problems(&app).await, ["cron_late"; 4]);
    // With no receiver, `deliver` has no work, and is not missed.
    run_crons(&app).await;
    assert_eq!(problems(&app).await, [""; 0]);

    Consumer::of(&app).await;
    pass_hours(&app, 27).await;
    app.github.fail("/app/", Fault::DOWN);
    assert_eq!(app.cron("reconcile").await.status, 502);
    app.cron("revoke").await.ok();
    app.cron("session-gc").await.ok();
    let late = read(&app, "status").await.json()["problems"].take();
    let routes = late.as_array().unwrap().iter().map(|it| it["message"].as_str().unwrap());
    let routes = Vec::from_iter(routes.map(|message| message.split(' ').next().unwrap()));
    assert_eq!(routes, ["/api/cron/deliver", "/api/cron/reconcile"]);

    app.github.heal();
    app.next_minute().await;
    run_crons(&app).await;
    let crons = read(&app, "status").await.ok()["crons"].take();
    assert!(CRONS.iter().all(|name| crons[name]["lastSuccessAt"].is_string()), "{crons}");
}

#[tokio::test]
async fn a_revocation_that_waits_26_hours_is_a_problem_unless_no_key_opens_it() {
    let app = watched(App::start().await).await;
    let counts = async || {
        let status = read(&app, "status").await.json();
        json!([status["revocationsWaiting"], status["revocationsUnreadable"]])
    };
    queue_one(&app).await;
    app.github.fail("DELETE", Fault::DOWN);
    for expected in [&[][..], &["revocation_late"]] {
        pass_hours(&app, 14).await;
        run_crons(&app).await;
        assert_eq!(problems(&app).await, expected);
        assert_eq!(counts().await, json!([1, 0]));
    }

    let key = app.setting("TOKEN_ENCRYPTION_KEY");
    app.redeploy(env([("TOKEN_ENCRYPTION_KEY", &random_hex())])).await;
    app.cron("revoke").await.ok();
    assert_eq!((problems(&app).await.len(), counts().await), (0, json!([0, 1])));

    app.github.heal();
    app.redeploy(env([("TOKEN_ENCRYPTION_KEY_PREVIOUS", &key)])).await;
    app.cron("revoke").await.ok();
    assert_eq!((problems(&app).await.len(), counts().await), (0, json!([0, 0])));
}

#[tokio::test]
async fn a_database_that_cannot_be_written_is_a_problem() {
    let mut cluster = Cluster::own(vec![]).await;
    let app = App::with(Options { db: Some(cluster.migrated_db().await), ..Options::default() });
    let app = watched(app.await).await;
    app.db.set_read_only(true).await;
    assert_eq!(problems(&app).await, ["database_read_only"]);
    app.db.set_read_only(false).await;
    app.gateway.kill().await;
    assert_eq!(problems(&app).await, [""; 0]);

    let url = app.setting("DATABASE_URL") + "?connect_timeout=1";
    app.redeploy(env([("DATABASE_URL", &url)])).await;
    cluster.stop();
    assert_eq!(problems(&app).await, ["database_unavailable"]);
    assert_eq!(read(&app, "status").await.json()["events"], Value::Null);
    cluster.resume();
    assert_eq!(problems(&app).await, [""; 0]);

    app.redeploy(env([("DATABASE_URL", &cluster.empty_db().await.owner_url())])).await;
    assert_eq!(problems(&app).await, ["schema_outdated"]);
}

#[tokio::test]
async fn it_reads_no_more_of_a_longer_queue() {
    let (app, _cluster) = on_its_own_cluster().await;
    let (app, mut rows) = (watched(app).await, Vec::new());
    for prefix in ["a", "b"] {
        app.db.queue(prefix, 22_000, "'{}'").await;
        app.db.run(&format!("update hubgate.outbox set state = 'dead', due_at = null, failed_at = now() - interval '2 days' where guid ~ '^{prefix}.*[13579]$'")).await;
        app.db.run("vacuum hubgate.outbox").await;
        let before = rows_read(&app).await;
        let events = read(&app, "status").await.ok()["events"].take();
        assert_eq!([&events["waiting"], &events["dead"]], [10_000; 2]);
        rows.push(rows_read(&app).await - before);
    }
    assert!(rows[0] == rows[1] && rows[0] < 20_100, "{rows:?}");
}
