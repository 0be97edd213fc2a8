//! `hubgate events`, and what `doctor` says of events.

use nix::sys::signal::Signal;

use crate::events::LEASED;
use crate::harness::*;
use crate::steps::bots::DELIVERED;

const HOSTILE: &str = "\u{1b}[2J\u{9b}\u{7f}\r\u{202e}";

fn assert_is_only_text(output: &str) {
    assert!(!output.chars().any(|c| c != '\n' && c.is_control() || c == '\u{202e}'), "{output:?}");
}

/// A folder whose login has only `hubgate_app`, and an event in each state.
async fn stage() -> (App, Consumer, Folder) {
    let app = App::with_env(env([("EVENTS_FILTER", "issues")])).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| match &*sent.guid {
        "taken" => Reaction::Status(200),
        _ => Reaction::Raw(format!("HTTP/1.1 500 X\r\n\r\nTypeError{HOSTILE}").into()),
    });
    for (guid, event) in
        [("taken", "issues"), ("failing", "issues"), ("dead", "issues"), ("left-out", "star")]
    {
        let action = if guid == "failing" { HOSTILE } else { "opened" };
        let payload = json!({
            "action": action, "repository": { "full_name": format!("acme/{action}") },
            "issue": { "number": 7, "title": "\0" },
        });
        app.delivery(event, payload.to_string()).header("x-github-delivery", guid).await.ok();
    }
    app.db.wait_for(LEASED, 0).await;
    app.db.run("update hubgate.outbox set due_at = case guid when 'failing' then now() + interval '1 hour' end").await;
    let folder = Folder::with_settings(&env([("DATABASE_URL", &app.db.app_url().await)]));
    (app, consumer, folder)
}

#[tokio::test]
async fn list_and_show_say_why_and_print_no_control_character() {
    let (app, _consumer, folder) = stage().await;
    let table = folder.run(&["events", "list"]).await.assert_ok().stdout;
    let expected = [
        &["WHY"][..],
        &["star.opened", "not queued", "EVENTS_FILTER"],
        &["DEAD", "500 TypeError", "replay"],
        &["waiting", "500 TypeError\\u{1b}[2J", "due in"],
        &["issues.opened", "acme/opened#7", "delivered", "taken", "200"],
    ];
    assert_eq!(table.lines().count(), expected.len());
    for (line, words) in table.lines().zip(expected) {
        assert!(words.iter().all(|word| line.contains(word)), "{table}");
    }

    let failed = folder.run(&["events", "list", "--failed", "--json"]).await.assert_ok();
    let states = failed.json()["events"]
        .as_array()
        .unwrap()
        .iter()
        .map(|e| e["state"].clone())
        .collect::<Value>();
    assert_eq!(states, json!(["dead", "waiting"]));
    let shown = folder.run(&["events", "show", "failing", "--json"]).await.assert_ok();
    assert_eq!(shown.json()["payload"]["action"], HOSTILE);
    assert_eq!(shown.json()["attempts"][0]["detail"], format!("TypeError{HOSTILE}"));
    let plain = folder.run(&["events", "show", "failing"]).await.assert_ok().stdout;
    assert!(plain.contains("500 TypeError") && plain.contains("\"number\": 7"), "{plain}");
    let missing =
        folder.run(&["events", "show", HOSTILE]).await.assert_fails_with("no stored event");
    [table, failed.stdout, shown.stdout, plain, missing.stderr]
        .iter()
        .for_each(|text| assert_is_only_text(text));

    Folder::new()
        .run_with(&["events", "list"], &app.gateway.env())
        .await
        .assert_fails_with("hubgate_app");
}

#[tokio::test]
async fn replay_makes_events_due_but_breaks_no_lease() {
    let (app, consumer, folder) = stage().await;
    consumer.react(|_| Reaction::Status(200));
    folder.run(&["events", "replay"]).await.assert_fails_with("GUID");
    folder.run(&["events", "replay", "taken", "unknown"]).await.assert_fails_with("unknown");
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 0);
    for which in [&["--failed"][..], &["taken", "left-out", "taken"]] {
        let replayed =
            folder.run(&[&["events", "replay", "--json"], which].concat()).await.assert_ok();
        assert_eq!(replayed.json()["due"], 2);
        assert_eq!(app.cron("deliver").await.ok()["delivered"], 2);
    }
    assert_eq!(app.db.count(DELIVERED).await, 4);

    consumer.react(|_| Reaction::After(10_000));
    app.delivery("issues", "{}").header("x-github-delivery", "slow").await.ok();
    folder.run(&["events", "replay", "slow"]).await.assert_fails_with("being sent");
    assert_eq!(app.db.count(LEASED).await, 1);
}

#[tokio::test]
async fn forward_sends_each_new_event_here_as_well_and_marks_nothing() {
    let (app, _deployed, folder) = stage().await;
    let local = Consumer::start().await;
    local.react(|_| Reaction::Raw(format!("HTTP/1.1 200 X\r\n\r\n{HOSTILE}").into()));
    folder.run(&["events", "forward", &local.url]).await.assert_fails_with("EVENTS_SECRET");
    let secret = env([("EVENTS_SECRET", &local.secret)]);
    folder
        .run_with(&["events", "forward", "https://bot.test"], &secret)
        .await
        .assert_fails_with("this machine");

    let outbox = async || app.db.texts("select o::text from hubgate.outbox o order by 1").await;
    let before = outbox().await;
    let mut command = folder.command(&["events", "forward", &local.url], &secret);
    let mut process = Process::spawn(&mut command, &Log::default());
    process.log.line_with("Forwarding").await;
    // One that began first and commits last.
    let slow = app.db.connect(&app.db.owner_url()).await;
    slow.batch_execute("begin; insert into hubgate.webhook_events (guid, event, payload) values ('late', 'push', '{}')").await.unwrap();
    for _ in 0..300 {
        app.delivery("push", "{}").await.ok();
    }
    local.wait_for(300).await;
    slow.batch_execute("commit").await.unwrap();
    process.log.line_with("late  push  200").await;
    process.signal(Signal::SIGINT);
    assert!(process.child.wait().await.unwrap().success());
    assert_eq!((local.count(), outbox().await), (301, before));
    assert_eq!(app.db.count("webhook_events where handled_at is not null").await, 0);
    assert_is_only_text(&process.log.text());
}

#[tokio::test]
async fn doctor_checks_the_settings_and_reports_dead_events_and_a_growing_backlog() {
    let (app, _consumer, _) = stage().await;
    let finding = async |check: &str, changes: Env| {
        let settings = app.gateway.env().into_iter().chain(changes).collect();
        let audit = Folder::new().run_with(&["doctor", "--json"], &settings).await.json();
        let line =
            audit["checks"].as_array().unwrap().iter().find(|line| line["check"] == check).unwrap();
        format!("{} {}", line["status"].as_str().unwrap(), line["detail"].as_str().unwrap())
    };
    let githubs = app.setting("GITHUB_WEBHOOK_SECRET");
    for (check, name, value, expected) in [
        ("events_settings", "EVENTS_FILTER", "issues.opened", "warn EVENTS_FILTER names issues,"),
        ("events_settings", "EVENTS_FILTER", "repository, installation", "pass"),
        ("events_settings", "EVENTS_SECRET", "change-me-to-something", "fail"),
        ("events_settings", "EVENTS_SECRET", &githubs, "warn EVENTS_SECRET is also"),
        (
            "events_settings",
            "NEXT_PUBLIC_APP_URL",
            "https://app.test",
            "fail EVENTS_URL is on this",
        ),
        ("service_secret", "SERVICE_SECRET", &"your-secret".repeat(4), "fail"),
        ("service_secret", "SERVICE_SECRET", &random_hex(), "pass"),
    ] {
        let found = finding(check, env([(name, value)])).await;
        assert!(found.starts_with(expected), "{found}");
    }
    let found = finding("events_backlog", Env::new()).await;
    assert!(
        found.starts_with("warn 1 events are waiting") && found.ends_with("1 are dead."),
        "{found}"
    );
    app.db.queue("more-", 150, "'{}'").await;
    assert!(finding("events_backlog", Env::new()).await.ends_with("The backlog is growing."));
}

#[tokio::test]
async fn list_shows_where_an_event_went_and_the_whole_reason_but_no_login() {
    let (app, consumer) = (App::start().await, Consumer::start().await);
    let reason = format!("TypeError: {}at the end", "a long way ".repeat(40));
    let answer = format!("HTTP/1.1 500 X\r\ncontent-length: {}\r\n\r\n{reason}", reason.len());
    consumer.react(move |_| Reaction::Raw(answer.clone().into()));
    let with_login = consumer.url.replace("//", "//bot:p%40ss%2Fword@");
    let (closed, plain) =
        (format!("http://127.0.0.1:{}/hook", free_port()), app.url.replace("http", "https"));
    for (url, count) in [&with_login, &closed, &plain].into_iter().zip(1..) {
        app.redeploy(env([("EVENTS_URL", url), ("EVENTS_SECRET", &consumer.secret)])).await;
        app.delivery("push", "{}").await.ok();
        app.db.wait_for("outbox_attempts", count).await;
        app.db.run("update hubgate.outbox set due_at = now() + interval '1 hour'").await;
    }
    // `bot:p@ss/word`
    assert_eq!(consumer.received()[0].headers["authorization"], "Basic Ym90OnBAc3Mvd29yZA==");

    let mut settings = app.gateway.env();
    settings.extend(env([("DATABASE_URL", &app.db.superuser_url()), ("EVENTS_URL", &with_login)]));
    let run = async |arguments: &[&str]| {
        format!("{:?}", Folder::new().run_with(arguments, &settings).await)
    };
    let list = run(&["events", "list"]).await;
    for expected in [
        &reason,
        consumer.url.split('?').next().unwrap(),
        &closed,
        "nothing listens",
        "does not speak TLS",
    ] {
        assert!(list.contains(expected), "{expected} in {list}");
    }
    let stored = app.db.contents().await.concat();
    for shown in [
        list,
        run(&["doctor"]).await,
        run(&["events", "list", "--json"]).await,
        app.log().text(),
        stored,
    ] {
        assert!(
            !["p%40ss", "p@ss", "in-the-url"].iter().any(|secret| shown.contains(secret)),
            "{shown}"
        );
    }
    for (bad, cause) in
        [("https://bot:p/ss@a.test", "percent-encode"), ("https://bot:%ff@a.test", "%25")]
    {
        Folder::new()
            .run_with(&["check"], &env([("EVENTS_URL", bad)]))
            .await
            .assert_fails_with(cause);
    }
}

#[tokio::test]
async fn list_filters_and_its_json_has_what_the_table_shows() {
    let app = App::start().await;
    let about = |installation: i64, name: &str, kind: &str, number: i64| {
        format!(
            r#"{{"action":"opened","installation":{{"id":{installation}}},"repository":{{"full_name":"{name}"}},
                "{kind}":{{"number":{number},"title":"\u0000 \ud800 \\u0000 acme/api 7"}}}}"#
        )
    };
    for (guid, event, payload) in [
        ("old", "issues", about(1, "acme/api", "issue", 7)),
        ("pull", "pull_request", about(1, "acme/api", "pull_request", 17)),
        ("other", "issues", about(2, "globex/api", "issue", 7).replace("opened", "closed")),
        ("list", "push", r#"["acme/api", 7]"#.into()),
        ("odd", "push", r#"{"repository":"acme/api","issue":{"number":7e99}}"#.into()),
    ] {
        app.delivery(event, payload).header("x-github-delivery", guid).await.ok();
    }
    app.db
        .run("update hubgate.webhook_events set received_at = '2020-02-02' where guid = 'old'")
        .await;
    let folder = Folder::with_settings(&env([("DATABASE_URL", &app.db.app_url().await)]));
    let list = async |flags: &str| {
        folder.run(&Vec::from_iter(["events", "list"].into_iter().chain(flags.split(' ')))).await
    };
    for (flags, expected) in [
        ("--installation 1", "pull old"),
        ("--repository ACME/api", "pull old"),
        ("--number 7", "other old"),
        ("--repository acme/api --number 7 --limit 1", "old"),
        ("--event issues", "other old"),
        ("--event issues.closed", "other"),
        ("--since 2h --event issues", "other"),
        ("--since 2020-02-01 --installation 1", "pull old"),
        ("--since 2020-02-03T00:00:00+01:00", "odd list other pull"),
        ("--repository %/%", ""),
    ] {
        let events = list(&format!("{flags} --json")).await.assert_ok().json()["events"].take();
        let guids = events.as_array().unwrap().iter().map(|event| event["guid"].as_str().unwrap());
        assert_eq!(Vec::from_iter(guids).join(" "), expected, "{flags}");
    }

    let event = list("--number 17 --json").await.json()["events"][0].take();
    let table = list("--number 17").await.stdout;
    assert_eq!(event["about"], "acme/api#17");
    assert!(table.contains("acme/api#17") && table.contains(event["why"].as_str().unwrap()));
    assert_eq!(list("--number 99").await.stdout, "No stored event matches.\n");
    list("--since soon").await.assert_fails_with("write it as 30m");
    list("--repository api").await.assert_fails_with("OWNER/NAME");
}
