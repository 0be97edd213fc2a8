//! `hubgate forget`. A dump is searched, so that a new table cannot be missed.

use hubgate_stand_in::Event;
use nix::sys::signal::Signal;
use regex::RegexBuilder;
use time::OffsetDateTime;
use tokio::process::Command;

use crate::handoff::{self, TARGET, VERIFIER};
use crate::harness::*;
use crate::named_services;
use crate::recovery::lose_outbox;
use crate::steps::bots::DELIVERED;
use crate::steps::grants::{self, grant, token, works};

/// `acme`'s, in `grants::stage`.
const INSTALLATION: i64 = 1008;
const WORDS: &str =
    r"acme|payroll|design-system|a private title|secret-branch|words of the receiver";

fn command(app: &App, flags: &str) -> (Folder, Command) {
    let folder = Folder::with_settings(&app.gateway.env());
    let arguments = Vec::from_iter(["forget"].into_iter().chain(flags.split(' ')));
    let command = folder.command(&arguments, &env([("DATABASE_URL", &app.db.owner_url())]));
    (folder, command)
}

async fn forget(app: &App, flags: &str) -> Output {
    let (_folder, mut command) = command(app, flags);
    Output::of(&mut command).await
}

/// The tables in whose dump the pattern is found.
async fn dumped(app: &App, pattern: &str) -> Vec<String> {
    let mut dump = Command::new("pg_dump");
    dump.args(["--data-only", "--inserts", "--exclude-table=hubgate.migrations"]);
    let dump = Output::of(dump.arg(app.db.superuser_url())).await.assert_ok().stdout;
    let pattern = RegexBuilder::new(pattern).case_insensitive(true).build().unwrap();
    let rows =
        dump.split("INSERT INTO hubgate.").skip(1).map(|row| row.split("\n--").next().unwrap());
    let found = rows.filter(|row| pattern.is_match(row));
    let mut tables = Vec::from_iter(found.map(|row| row.split(' ').next().unwrap().to_owned()));
    tables.dedup();
    tables
}

fn push(installation: i64, words: &str) -> Value {
    json!({ "installation": { "id": installation }, "repository": { "id": 1002 }, "ref": words, "title": format!("{words}\0") })
}

async fn uninstall(app: &App) {
    app.github.world().uninstall(INSTALLATION);
    app.github.deliver_all().await;
}

#[tokio::test]
async fn no_word_of_an_installation_stays_and_nothing_brings_one_back() {
    let app =
        App::with_env(env([("EVENTS_ONE_AT_A_TIME", "issue"), ("HANDOFF_TARGETS", TARGET)])).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| match &*sent.guid {
        "kept" => Reaction::Keep(3600),
        "refused" => Reaction::Raw(b"HTTP/1.1 500 X\r\n\r\nwords of the receiver".into()),
        _ => Reaction::Status(200),
    });
    let browser = grants::stage(&app).await;
    let other = app.install(GLOBEX).await;
    grant(&browser, "nightly").await;
    let narrowed = token(&app, "nightly").await;
    named_services::ask(&app, "nightly", json!({ "repository": "acme/api" })).await.ok();
    let code = handoff::code(&app).await;
    let send = async |guid: &str, payload: Value| {
        app.delivery("push", payload.to_string()).header("x-github-delivery", guid).await.ok();
    };
    send("kept", push(INSTALLATION, "secret-branch")).await;
    send("parked", push(INSTALLATION, "secret-branch")).await;
    send("refused", push(INSTALLATION, "a private title")).await;
    send("others", push(other, "main")).await;
    app.db.run("insert into hubgate.failed_deliveries values ('half', now()); insert into hubgate.payload_parts values ('half', 0, '{\"a private title')").await;
    forget(&app, "--installation 1008").await.assert_fails_with("is live");
    uninstall(&app).await;
    app.db.wait_for("outbox where state = 'sending'", 0).await;
    app.gateway.kill().await;

    let before = app.db.contents().await;
    let trial = forget(&app, "--installation 1008 --dry-run --json").await.assert_ok().json();
    assert_eq!(app.db.contents().await, before);
    let holders =
        ["handoffs", "outbox", "outbox_attempts", "outbox_keys", "payload_parts", "webhook_events"];
    let found = dumped(&app, WORDS).await;
    assert!(holders.iter().all(|table| found.iter().any(|it| it == table)), "{found:?}");

    let erased =
        forget(&app, "--installation 1008 --json").await.assert_ok().json()["erased"].take();
    assert_eq!(erased, trial["erased"]);
    assert_eq!([&erased["events"], &erased["tokenRecords"], &erased["tokens"]], [5, 2, 1]);
    assert_eq!(dumped(&app, WORDS).await, [""; 0]);
    // A grant has the ids that its service's file lists.
    let mut with_id = dumped(&app, r"[^.\w]1008\b").await;
    // So does a seal, until its session ends.
    with_id.retain(|table| !(app.has_seals() && ["auth_sessions", "handoffs"].contains(&&**table)));
    assert_eq!(with_id, ["grants", "installation_sync"]);
    assert!(!works(&app, &narrowed).await && browser.is_signed_in().await);
    assert_eq!(app.db.count("webhook_events where guid = 'others'").await, 1);
    handoff::exchange(&app, &code, VERIFIER).await.ok();

    // A redelivery, a large one from GitHub's log, and GitHub listing it after all.
    let sent = consumer.count();
    send("refused", push(INSTALLATION, "a private title")).await;
    {
        let mut world = app.github.world();
        let payload = push(INSTALLATION, &"a private title".repeat(200_000));
        let event = Event { guid: "large".into(), name: "push".into(), payload };
        world.log_attempt(event, Some(502), OffsetDateTime::now_utc().unix_timestamp());
        let id = world.install(OWNER, ACME, None);
        let mut revived = world.installations.remove(&id).unwrap();
        revived.id = INSTALLATION;
        world.installations.insert(INSTALLATION, revived);
        world.outbox.clear();
    }
    app.cron("reconcile").await.ok();
    app.cron("reconcile").await.ok();
    browser.get("/api/install/status?refresh=1").await.ok();
    app.cron("deliver").await.ok();
    assert_eq!((dumped(&app, WORDS).await, consumer.count()), (vec![], sent));
    let bare = "select guid from hubgate.webhook_events where event = '' and installation_id is null order by 1";
    assert_eq!(app.db.texts(bare).await, ["large", "refused"]);
    let operator = Folder::with_settings(&env([("DATABASE_URL", &app.db.app_url().await)]));
    assert!(operator.run(&["events", "list"]).await.assert_ok().stdout.contains("was erased"));
    operator.run(&["events", "replay", "large"]).await.assert_fails_with("erased");

    let again = forget(&app, "--installation 1008").await.assert_ok().stdout;
    assert!(again.starts_with("Erased 0 events"), "{again}");
}

#[tokio::test]
async fn no_word_of_a_user_stays_and_a_token_stays_queued_until_it_is_dead() {
    let app = App::with_env(env([("HANDOFF_TARGETS", TARGET)])).await;
    let owner = grants::stage(&app).await;
    app.signed_in(MEMBER).await;
    app.github.world().revoke_authorization(MEMBER);
    let Event { guid, payload, .. } = app.github.world().outbox.pop().unwrap();
    let revoked = app
        .delivery("github_app_authorization", payload.to_string())
        .header("x-github-delivery", guid);
    revoked.clone().await.ok();
    app.db.run("update hubgate.removals set removed_at = removed_at - interval '5 min'").await;

    let member = app.signed_in(MEMBER).await;
    member.viewer().await.ok();
    app.signed_in(MEMBER).await.logout("").await.ok();
    grant(&member, "nightly").await;
    grants::revoke(&member, "nightly").await.ok();
    grant(&member, "nightly").await;
    grants::ask(&app, "nightly", json!({ "userId": MEMBER })).await.ok();
    let code = handoff::code(&app).await;
    let words = r"sample-member|[^.\w]102\b";
    assert!(dumped(&app, words).await.len() >= 8);

    let before = app.db.contents().await;
    let trial = forget(&app, "--user 102 --dry-run").await.assert_ok().stdout;
    let expected = "Would erase 1 sessions, 1 grants, 1 authorization events, 0 attempts and 1 records of tokens, and revoke 4 tokens";
    assert!(trial.starts_with(expected) && trial.contains("belong to installations"), "{trial}");
    assert_eq!(app.db.contents().await, before);

    app.github.fail("DELETE", Fault::DOWN);
    forget(&app, "--user 102").await.assert_fails_with("4 tokens are not yet revoked");
    assert_eq!(dumped(&app, words).await, ["held_tokens"]);
    assert!(!member.is_signed_in().await && owner.is_signed_in().await);
    handoff::exchange(&app, &code, VERIFIER).await.assert_error(400, "bad_code");

    app.github.heal();
    forget(&app, "--user 102").await.assert_ok();
    revoked.clone().await.ok();
    assert_eq!((dumped(&app, words).await, grants::live(&app)), (vec![], (1, 0)));
    let member = app.signed_in(MEMBER).await;
    revoked.await.ok();
    assert!(member.is_signed_in().await);
}

#[tokio::test]
async fn it_takes_the_owner_and_one_subject() {
    let app = App::start().await;
    for url in [app.setting("DATABASE_URL"), app.db.app_url().await] {
        let folder = Folder::with_settings(&env([("DATABASE_URL", &url)]));
        folder.run(&["forget", "--user", "1"]).await.assert_fails_with("the database's owner");
    }
    forget(&app, "--dry-run").await.assert_fails_with("--installation");
    forget(&app, "--user 1 --installation 1").await.assert_fails_with("cannot be used with");
    forget(&app, "--user 0").await.assert_fails_with("not in 1..");
}

#[tokio::test]
async fn an_event_that_is_being_stored_as_it_begins_is_erased_too() {
    let app = App::start().await;
    let storing = app.db.connect(&app.setting("DATABASE_URL")).await;
    storing
        .batch_execute(
            "begin; select hubgate.store_event('late', 'push', null, 1008, '\"acme\"', null, null)",
        )
        .await
        .unwrap();
    let commit = async {
        app.db.wait_for_lock_waiters(1).await;
        storing.batch_execute("commit").await.unwrap();
    };
    tokio::join!(forget(&app, "--installation 1008"), commit).0.assert_ok();
    assert_eq!(app.db.count("webhook_events").await, 0);
}

#[tokio::test]
async fn it_can_be_stopped_and_runs_beside_deliveries_a_reconcile_and_a_reinstall() {
    let app = App::with_env(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    grants::stage(&app).await;
    uninstall(&app).await;
    let consumer = Consumer::of(&app).await;
    // The reinstall's events have the same key.
    let old = push(INSTALLATION, "a private title").to_string().replace(r"\u0000", "");
    app.db.queue("old", 6000, &format!("'{old}'")).await;
    app.db.run("update hubgate.outbox set key = 'repository/1002'").await;

    let holder = app.db.connect(&app.db.superuser_url()).await;
    holder
        .batch_execute("begin; select from hubgate.outbox where guid = 'old5' for update")
        .await
        .unwrap();
    let (_folder, mut command) = command(&app, "--installation 1008");
    let mut stopped = Process::spawn(&mut command, &Log::default());
    app.db.wait_for("outbox where guid = 'old1'", 0).await;
    stopped.signal(Signal::SIGINT);
    assert!(!stopped.child.wait().await.unwrap().success());
    stopped.log.line_with("run it again").await;
    holder.batch_execute("rollback").await.unwrap();
    assert!(app.db.count("outbox").await > 0);

    let new = app.github.world().install(OWNER, ACME, None);
    lose_outbox(&app, 5);
    let webhooks = async {
        for _ in 0..40 {
            app.delivery("push", push(new, "main").to_string()).await.ok();
            app.delivery("push", old.clone()).await.ok();
        }
    };
    let (erased, _, reconciled, ()) = tokio::join!(
        forget(&app, "--installation 1008"),
        app.cron("deliver"),
        app.cron("reconcile"),
        webhooks
    );
    erased.assert_ok();
    reconciled.ok();
    assert_eq!(dumped(&app, "a private title").await, [""; 0]);
    app.assert_tables_match_github().await;
    app.cron("deliver").await.ok();
    app.db.wait_for(DELIVERED, 41).await;
    let new_ones = consumer.received().into_iter().filter(|sent| sent.body.contains(r#""main""#));
    assert!(new_ones.count() >= 40);
}

#[tokio::test]
async fn it_frees_a_key_that_a_sender_takes_just_then() {
    let db = Cluster::shared().migrated_db().await;
    db.queue("old", 1, "'{}'").await;
    db.queue("new", 1, "'{}'").await;
    db.run("update hubgate.outbox set key = 'same'").await;
    db.run("update hubgate.outbox set state = 'parked' where guid = 'new1'").await;

    let (sender, eraser) = (db.connect(&db.owner_url()).await, db.connect(&db.owner_url()).await);
    let lease = "begin; update hubgate.outbox set state = 'sending' where guid = 'old1';
                 select hubgate.take_key('same', 'old1', now() + interval '1 hour')";
    sender.batch_execute(lease).await.unwrap();
    let commit = async {
        db.wait_for_lock_waiters(1).await;
        sender.batch_execute("commit").await
    };
    tokio::try_join!(eraser.batch_execute("select hubgate.drop_from_outbox('{old1}')"), commit)
        .unwrap();
    assert_eq!(db.texts("select guid || ' ' || state from hubgate.outbox").await, ["new1 waiting"]);
}
