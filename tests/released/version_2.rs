//! `2/` has what format version 2 shipped and stored, unchanged.

use super::{assert_calls_answer, assert_package_works, assert_rows_survive, deploy_on};
use crate::cli::migrations;
use crate::handoff::exchange;
use crate::harness::*;

const SCHEMA: usize = 16;

#[tokio::test]
async fn its_rows_open_whole_after_every_migration() {
    Cluster::shared().migrated_db().await;
    let db = Cluster::shared().empty_db().await;
    db.as_owner().migrate(&migrations::all(&[]).unwrap()[..SCHEMA]).await.unwrap();
    db.run(include_str!("2/rows.sql")).await;
    assert_rows_survive(&db, include_str!("2/rows.sql"), SCHEMA).await;

    // As if they had been written just now.
    db.run(
        "update hubgate.auth_sessions set created_at = now(), expires_at = now() + interval '1 day',
           installations_listed_at = now(), github_access_token_expires_at = now() + interval '8 hours';
         update hubgate.handoffs set asked_at = now(), expires_at = now() + interval '1 hour';
         update hubgate.removals set removed_at = now() - interval '1 minute';
         update hubgate.outbox set due_at = now() where due_at is not null",
    )
    .await;
    let secrets: Value = serde_json::from_str(include_str!("2/secrets.json")).unwrap();
    let (app, [owner, member]) = deploy_on(db, &secrets).await;
    app.redeploy(env([("SIGN_IN_ORGS", "globex:202"), ("SIGN_IN_TEAMS", "acme:201/everyone")]))
        .await;
    let consumer = Consumer::of(&app).await;

    assert_eq!(owner.get("/api/auth/verify").await.header("x-auth-request-user"), "sample-owner");
    let [code, verifier] =
        ["code", "verifier"].map(|name| secrets["handoff"][name].as_str().unwrap());
    let handed = exchange(&app, code, verifier).await.ok();
    app.browser().viewer().bearer(handed["sessionToken"].as_str().unwrap()).await.ok();
    assert_eq!(app.cron("deliver").await.ok()["delivered"], 1);
    assert_eq!((&*consumer.received()[0].guid, consumer.received()[0].attempt), ("waiting", 2));
    app.expire_tokens().await;
    assert_eq!(member.viewer().await.ok()["data"]["viewer"]["login"], "sample-member");

    let left = json!({ "action": "member_removed", "organization": { "id": ACME }, "membership": { "user": { "id": MEMBER } } });
    app.delivery("organization", left.to_string()).await.ok();
    assert_eq!([owner.is_signed_in().await, member.is_signed_in().await], [true, false]);
    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
}

/// Each statement that its library has beyond version 1's, with what that reads from the answer.
#[tokio::test]
async fn its_database_calls_work_on_the_newest_schema() {
    let installation = r#"{"id":5,"account_id":9,"repository_selection":"all","permissions":{},"suspended":false}"#;
    let newcomer = format!(
        r#"'{{"user":{{"id":1,"login":"l","avatar_url":"a"}},"tokens":{{"access":{{"encrypted":"e","iv":"i","tag":"t"}}}},
             "admitted_by":[{{"organization":9,"name":"o"}}],"installations":[{installation}]}}'"#
    );
    let repositories = r#"'[{"id":3,"name":"a","full_name":"o/a","private":true}]'"#;
    let attempt = r#"'[{"guid":"g","number":1,"milliseconds":1,"status":200,"detail":""}]'"#;
    assert_calls_answer(&[
        ("hubgate.has_migration(16)", "t"),
        (&format!("hubgate.begin_session('s', '{{}}', {newcomer}, 0) -> 'installation_ids'"), "[5]"),
        (&format!("hubgate.hold_sign_in('code', 'challenge', {newcomer}, 0)"), ""),
        ("hubgate.exchange_code('code', 'challenge', 't') #>> '{admitted_by,0,name}'", "o"),
        ("case when hubgate.receive_event('g', 'push', null, null, '{}', null) then hubgate.queue_event('g', 30) end", "t"),
        ("concat(began_at = round, hubgate.book_points(1, 0, 9)) from hubgate.begin_run(null)", "t0"),
        ("hubgate.note_attempts(jsonb_build_array(jsonb_build_object('guid', 'h', 'id', '1', 'at', now(), 'ok', false)))", ""),
        ("concat(guid, attempt_id, is_needless) from hubgate.due_deliveries(now(), false, 9)", "h1f"),
        ("hubgate.store_payload_part('h', 0, '[')", ""),
        ("hubgate.queue_event('h', null) from hubgate.recover_event('h', 'push', null, null, ']', null) is_new where is_new", "t"),
        ("hubgate.note_outcomes('{h}', '{settled}')", ""),
        ("hubgate.has_event('h')", "t"),
        (&format!("concat(guid, event, attempt, payload) from hubgate.advance_outbox({attempt}, 16, 99, 30)"), "hpush1[]"),
        ("hubgate.outbox_status() -> 'waiting'", "1"),
        ("hubgate.save_place('log', now(), '7')", ""),
        ("hubgate.read_place('log')", "7"),
        (&format!("hubgate.note_listed_installations('[{installation}]', 0)"), "0"),
        ("hubgate.due_installations(now(), now(), '{}', 12)", "5"),
        (
            &format!("concat(p.changed, p.is_done) from hubgate.begin_check(5, '{installation}', 0) c,
                      hubgate.store_page(5, c.listing_began_at, c.next_page, {repositories}, 1, true, 0) p"),
            "1t",
        ),
        ("concat(hubgate.installation_covers(5, 3), hubgate.installation_version(5) is null)", "tf"),
        ("hubgate.fail_check(5)", ""),
        ("hubgate.end_run(now(), '{}')", "t"),
        ("hubgate.reconcile_status() -> 'failingInstallations'", "1"),
        ("string_agg(deleted::text, '') from unnest('{delivered,undelivered,handoffs,removals}'::text[]) t, hubgate.sweep(t, null, 500)", "0000"),
    ])
    .await;
}

#[tokio::test]
async fn its_npm_package_works() {
    assert_package_works(2).await;
}

#[tokio::test]
async fn its_attempts_are_still_retried_given_up_and_counted_against_the_receiver() {
    let db = Cluster::shared().migrated_db().await;
    db.queue("g", 4, "'{}'").await;
    db.run("update hubgate.outbox set is_leased = true, attempts = 2 * right(guid, 1)::integer, queued_at = now() - interval '4 days'").await;
    let attempt = |n: u8| json!({ "guid": format!("g{n}"), "number": 2 * n, "milliseconds": 1, "status": 503, "detail": "" });
    let call =
        format!("select hubgate.advance_outbox('{}', 0, 99, 30)", json!([1, 2, 3, 4].map(attempt)));
    db.connect(&db.runtime_url_at(db.port)).await.batch_execute(&call).await.unwrap();
    let gaps = "select coalesce(date_part('epoch', due_at - failed_at), -1) from hubgate.outbox order by guid";
    assert_eq!(db.texts(gaps).await, ["15", "135", "1215", "-1"]);
    assert_eq!(db.count("outbox_service where is_down and unanswered = 4").await, 1);
}
