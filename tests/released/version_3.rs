//! `3/` has what format version 3 shipped and stored, unchanged.

use super::{assert_calls_answer, assert_package_works, assert_rows_survive, deploy_on};
use crate::cli::migrations;
use crate::harness::*;
use crate::steps::grants::{self, ask, works};

const SCHEMA: usize = 36;

#[tokio::test]
async fn its_rows_open_whole_after_every_migration() {
    its_rows_open(false).await;
}

#[tokio::test]
async fn its_rows_open_whole_once_seals_are_turned_on() {
    its_rows_open(true).await;
}

async fn its_rows_open(with_seals: bool) {
    Cluster::shared().migrated_db().await;
    let db = Cluster::shared().empty_db().await;
    db.as_owner().migrate(&migrations::all(&[]).unwrap()[..SCHEMA]).await.unwrap();
    db.run(include_str!("3/rows.sql")).await;
    assert_rows_survive(&db, include_str!("3/rows.sql"), SCHEMA).await;

    // As if they had been written just now, and the process that held a key had died.
    db.run(
        "update hubgate.auth_sessions set created_at = now(), expires_at = now() + interval '1 day',
           github_access_token_expires_at = now() + interval '8 hours';
         update hubgate.held_tokens set expires_at = now() + interval '8 hours';
         update hubgate.grantors set admitted_at = now();
         update hubgate.grant_endings set ended_at = now() - interval '1 minute';
         update hubgate.outbox set due_at = now(), queued_at = queued_at - interval '1 minute' where is_leased;
         update hubgate.outbox_keys set held_until = now()",
    )
    .await;
    let secrets: Value = serde_json::from_str(include_str!("3/secrets.json")).unwrap();
    let (app, [owner, member]) = deploy_on(db, &secrets).await;
    app.redeploy(env([("SIGN_IN_ORGS", "acme:201"), ("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    crate::steps::services::deploy(&app).await;
    {
        let mut world = app.github.world();
        world.scoped = serde_json::from_value(secrets["scoped"].clone()).unwrap();
        world.scoped.values_mut().for_each(|scope| scope.expires_at = i64::MAX);
        world.install(OWNER, ACME, None);
        world.outbox.clear();
    }
    if with_seals {
        crate::steps::seals::turn_on(&app, async || ()).await;
    }
    assert_eq!(member.viewer().await.ok()["data"]["viewer"]["login"], "sample-member");

    assert!(works(&app, &secrets["ended"]).await);
    assert_eq!(app.cron("revoke").await.ok(), json!({ "revoked": 3, "failed": 0, "more": false }));
    assert!(!works(&app, &secrets["ended"]).await);
    assert_eq!(grants::token(&app, "agent").await, secrets["narrowed"]);
    grants::expire(&app).await;
    assert!(works(&app, &ask(&app, "nightly", json!({})).await.ok()["token"]).await);
    grants::revoke(&owner, "agent").await.ok();
    assert!(!works(&app, &secrets["narrowed"]).await);
    let mut find = Folder::new().command(&["tokens", "--find"], &Env::new());
    find.env("DATABASE_URL", app.db.owner_url()).current_dir(root().join("tests"));
    let found = Output::fed(&mut find, secrets["ended"].as_str().unwrap()).await.assert_ok();
    assert!(found.stdout.contains("agent"), "{found:?}");

    let consumer = Consumer::of(&app).await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 3);
    let sent = Vec::from_iter(consumer.received().into_iter().map(|sent| sent.guid));
    assert_eq!(sent, ["held", "parked-1", "parked-2"]);

    app.redeploy(env([("EVENTS_SCHEDULE", "digest=365d:installation")])).await;
    app.db
        .run(
            "update hubgate.schedules set reached = reached - 4294967296, pass_until = pass_until - 4294967296;
             update hubgate.outbox set queued_at = queued_at - interval '365 days'",
        )
        .await;
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 1);
    assert_eq!(consumer.received()[3].headers["x-github-event"], "schedule");
}

/// Each statement that its library has beyond version 2's, with what that reads from the answer.
#[tokio::test]
async fn its_database_calls_work_on_the_newest_schema() {
    let user = r#""user":{"id":1,"login":"l","avatar_url":"a"}"#;
    let sealed = |iv| format!(r#""access":{{"encrypted":"e","iv":"{iv}","tag":"t"}}"#);
    let sign_in = |id, iv| {
        format!(
            "hubgate.begin_session('{id}', '{{}}', '{{{user},\"tokens\":{{{}}}}}', 0) -> 'revoking'",
            sealed(iv)
        )
    };
    let grant =
        format!(r#"'{{{user},"service":"agent","ceiling":{{}},"description":"d","began":0}}'"#);
    let pair = |iv| format!(r#"'{{"kind":"pair",{}}}'"#, sealed(iv));
    let narrowed = format!(
        r#"'{{"kind":"narrowed","service":"agent","wish":"w",{},"details":{{"token_sha256":"h"}}}}'"#,
        sealed("n")
    );
    let record = r#"'{"user_id":1,"service":"agent","installation_id":5,"request_id":"r","token_sha256":""}'"#;
    let use_grant =
        |path| format!("hubgate.use_grant({record}, 'w', false, false, false) #>> '{path}'");
    assert_calls_answer(&[
        ("hubgate.has_migration(36) and hubgate.has_functions(2)", "t"),
        (&sign_in("s", "i"), "[]"),
        (&sign_in("t", "j"), "[]"),
        (&format!("hubgate.store_grant('s', {grant}, {}, hubgate.age('{{0,9e9}}'))", pair("p")), "t"),
        ("hubgate.read_grants('s') #>> '{grants,0,service}'", "agent"),
        (&use_grant("{pair,version}"), "p"),
        ("hubgate.claim_pair(1, 'p', 'lease', 14)", "t"),
        ("hubgate.release_pair(1, 'lease')", ""),
        (&format!("hubgate.store_pair(1, 'p', {})", pair("q")), "t"),
        (r#"hubgate.confirm_grantor('{"id":1}', 'null', 0)"#, "t"),
        (&format!("hubgate.store_narrowed(1, 'p', {narrowed})"), "t"),
        (&use_grant("{token,sealed,iv}"), "n"),
        ("hubgate.end_dead_pair(1, 'other')", "f"),
        ("hubgate.revoke_own_grant('s', 'agent')", "t"),
        ("hubgate.queued_revocations('{1}', false, '{}', 25) #>> '{0,id}'", "n"),
        ("hubgate.note_revocations('{n}', '{q}')", ""),
        ("json_array_length(hubgate.queued_revocations(null, true, '{q}', 25))", "0"),
        ("concat(user_id, tokens #>> '{0,iv}', is_repeat) from hubgate.sign_out('s', 's', 'call')", "1if"),
        ("concat(user_id, tokens #>> '{0,iv}', is_repeat) from hubgate.read_sign_outs('s')", "1it"),
        ("concat(tokens #>> '{0,iv}') from hubgate.sign_out('t', null, 'call')", "j"),
        ("concat(hubgate.renew_token('k'), hubgate.token_renewal('k') <> '', hubgate.places_of('{1}'), hubgate.repository_named('a/b'))", "t"),
        ("hubgate.store_event('g', 'push', null, null, '{}', null, '{}') and hubgate.enqueue('g', 30, 'l') and hubgate.set_key('g', 1, 'k')", "t"),
        ("hubgate.holds_lease('g', 'l')", "t"),
        ("hubgate.note_attempts(jsonb_build_array(jsonb_build_object('guid', 'h', 'id', '1', 'at', now(), 'ok', false)))", ""),
        ("concat(guid, attempt_id, is_needless, tries) from hubgate.due_recoveries(now(), false, 9)", "h1f0"),
        ("hubgate.enqueue('h', null, null) from hubgate.store_recovered_event('h', 'push', null, null, '{}', null, '{}')", "t"),
        ("hubgate.note_recoveries('{h}', '{settled}', '{0}')", ""),
        ("hubgate.has_due_events()", "t"),
        ("concat(guid, attempt, is_probe) from hubgate.lease_events('[]', 16, 99, 30, 'm', 'cron', 3, null)", "h1f"),
        (r#"hubgate.set_keys('[{"guid":"h","number":1,"key":"other","age":0}]')"#, "{h}"),
        ("concat(hubgate.note_deliver_run(), hubgate.sealed_otherwise('key'))", "0"),
    ])
    .await;
}

#[tokio::test]
async fn its_npm_package_works() {
    assert_package_works(3).await;
}
