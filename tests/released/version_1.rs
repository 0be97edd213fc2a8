//! `1/` has what format version 1 shipped and stored, unchanged.

use super::{assert_calls_answer, assert_rows_survive, deploy_on};
use crate::harness::*;

/// The rows, as if they had been written just now.
async fn load_rows(db: &Db) {
    db.run(include_str!("1/rows.sql")).await;
    db.run(
        "update hubgate.auth_sessions set created_at = now(), expires_at = now() + interval '1 day',
           installations_listed_at = now(), refreshed_at = null,
           github_access_token_expires_at = now() + (github_access_token_expires_at - created_at)",
    )
    .await;
}

#[tokio::test]
async fn its_rows_open_whole_after_every_migration() {
    let db = Cluster::shared().released_db().await;
    load_rows(&db).await;
    assert_rows_survive(&db, include_str!("1/rows.sql"), 6).await;
    let secrets = serde_json::from_str(include_str!("1/secrets.json")).unwrap();
    let (app, [owner, member]) = deploy_on(db, &secrets).await;
    assert_eq!(owner.session().await["installationIds"], json!([1008, 1010]));
    assert_eq!(owner.get("/api/install/status").await.ok()["installations"][1]["suspended"], true);
    assert_eq!(member.viewer().await.ok()["data"]["viewer"]["login"], "sample-member");
    app.expire_tokens().await;
    assert_eq!(owner.viewer().await.ok()["data"]["viewer"]["login"], "sample-owner");
}

/// Each statement of its library, with what that reads from the answer.
#[tokio::test]
async fn its_database_calls_work_on_the_newest_schema() {
    let installation = r#"{"id":5,"account_id":9,"repository_selection":"all","permissions":{},"suspended":false}"#;
    let repositories = r#"[{"id":3,"name":"a","full_name":"o/a","private":true}]"#;
    let pair = |iv| {
        format!(
            r#"'{{"access":{{"encrypted":"e","iv":"{iv}","tag":"t"}},"refresh":null,"expires_in":9}}'"#
        )
    };
    let created = format!(
        r#"'{{"kind":"installation_created","installation":{installation},"repositories":[],"complete":true,"user_id":1}}'"#
    );
    assert_calls_answer(&[
        ("hubgate.schema_version() >= 6", "t"),
        (
            &*format!(
                r#"hubgate.sign_in('s', null, '{{"id":1,"login":"l","avatar_url":"a"}}', {}, 'agent')"#,
                pair("1")
            ),
            "",
        ),
        (
            &format!(
                "hubgate.receive_event('g', 'installation', 'created', 5, '{{}}'::json, {created})"
            ),
            "t",
        ),
        (&format!("hubgate.link_installations('s', '[{installation}]', 0)"), "t"),
        (
            "concat(s #>> '{user,login}', s -> 'installation_ids', s ->> 'created_at' < s ->> 'expires_at') from hubgate.read_session('s') s",
            "l[5]t",
        ),
        (
            "concat(id, user_agent, created_at < expires_at) from hubgate.list_sessions('s')",
            "sagentt",
        ),
        (
            "concat(fresh, installations #> '{0,account_id}') from hubgate.read_installations('s')",
            "t9",
        ),
        (
            "concat(t -> 'access', t -> 'refresh', t -> 'retry_after') from hubgate.read_tokens('s', 600) t",
            r#"["e","1","t"][null,null,null]null"#,
        ),
        ("hubgate.claim_refresh('s', '1', 'lease', 14)", "t"),
        ("hubgate.release_refresh('s', 'lease')", ""),
        (&format!("hubgate.store_tokens('s', '1', {})", pair("2")), "t"),
        ("hubgate.end_dead_session('s', '1')", "f"),
        ("hubgate.note_failed_deliveries('{lost}', array[now()])", ""),
        ("concat(id, deleted) from hubgate.installations_to_repair()", "5f"),
        (
            &format!(
                "concat(installation_changed, repositories_changed) from hubgate.repair_installation(5, '{installation}', '{repositories}', 0)"
            ),
            "f1",
        ),
        ("hubgate.report() #> '{rowCounts,repositories}'", "1"),
        (
            "concat(installation_changed, repositories_changed) from hubgate.repair_installation(5, null, null, 0)",
            "t0",
        ),
        (
            "string_agg(concat(deleted, reached), '') from unnest('{auth_sessions,rate_counters,webhook_events,failed_deliveries}'::text[]) t, hubgate.sweep(t, null, 500)",
            "0000",
        ),
        ("concat(user_id, tokens #>> '{0,iv}') from hubgate.end_sessions('s', null)", "12"),
    ]).await;
}

#[tokio::test]
#[allow(deprecated, reason = "it was released")]
async fn its_list_of_failed_deliveries_is_whole() {
    let app = App::start().await;
    app.github.world().stage_deliveries(5, 5 * 86_400, |_| Some(500));
    app.github.world().stage_deliveries(250, 3600, |n| Some(if n % 100 == 0 { 500 } else { 200 }));
    app.github.world().attempts.drain(2..5);
    let repaired = app.github.world().attempts[2].event.clone();
    app.github
        .world()
        .log_attempt(repaired, Some(200), time::OffsetDateTime::now_utc().unix_timestamp())
        .redelivery = true;

    let library: shared::github::App = app.settings().load().unwrap();
    let now = std::time::Instant::now();
    let (failed, is_cut) =
        library.failed_deliveries(now + std::time::Duration::from_secs(60)).await.unwrap();
    assert_eq!(
        (Vec::from_iter(failed.iter().map(|attempt| &attempt.guid[9..])), is_cut),
        (vec!["100", "200"], false)
    );
    assert!(library.failed_deliveries(now).await.unwrap().1);
}

#[tokio::test]
async fn its_javascript_client_works() {
    let app = App::start().await;
    app.install(ACME).await;
    let given =
        json!({ "origin": app.url, "sessionToken": app.signed_in(OWNER).await.session_id() });
    let seen = node("released-client.js", given).await;
    let expected = json!({
        "login": "sample-owner", "sessions": 1, "account": "acme", "repositories": 4, "queried": 4,
        "refusal": "operation_not_allowed", "redirects": [302, 302], "afterSignOut": null,
    });
    assert_eq!(seen, json!({ "released": expected, "lacking": [] }));
}
