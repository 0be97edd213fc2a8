//! The record of who was handed which token.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};

use crate::harness::*;
use crate::service_tokens::ask;
use crate::steps::services::{INSTALLATION, MINT, USER, open};

on_every_host!(no_token_leaves_without_its_record);

pub fn sha256(issued: &Value) -> String {
    BASE64_STANDARD.encode(Sha256::digest(issued["token"].as_str().unwrap()))
}

async fn no_token_leaves_without_its_record(app: App) {
    open(&app).await;
    let (id, session) = (app.install(ACME).await, app.signed_in(OWNER).await.session_id());
    let narrow = json!({ "installationId": id, "repositoryIds": [1002] });
    let cases = [
        (INSTALLATION, narrow.clone(), format!(r#"{id} {{"repository_ids": [1002]}}"#)),
        (INSTALLATION, narrow, format!(r#"{id} {{"repository_ids": [1002]}}"#)),
        (INSTALLATION, json!({ "installationId": id, "fresh": true }), format!("{id} {{}}")),
        (USER, json!({ "sessionToken": session }), OWNER.to_string()),
    ];
    for (path, body, expected) in &cases {
        let reply = ask(&app, path, body).await;
        let query = format!(
            "select concat_ws(' ', user_id, installation_id, narrowing) from hubgate.token_records
             where token_sha256 = '{}' and request_id = '{}'",
            sha256(&reply.ok()),
            reply.header("x-request-id")
        );
        assert_eq!(app.db.texts(&query).await, [&**expected]);
    }
    assert_eq!(app.github.calls(MINT), 2);

    app.db
        .run("alter table hubgate.token_records add constraint full_disk check (false) not valid")
        .await;
    for (path, body, _) in &cases {
        ask(&app, path, body).await.assert_error(503, "database_unavailable");
    }
}

#[tokio::test]
async fn the_runtime_login_can_neither_change_a_record_nor_sweep_it_early() {
    let app = App::start().await;
    app.db.run("insert into hubgate.token_records values ('old', '', now() - interval '90 days'), ('new', '', now() - interval '89 days')").await;
    let runtime = app.db.connect(&app.setting("DATABASE_URL")).await;
    let forge = r#"select hubgate.record_token('{"token_sha256":"new","request_id":"","service":"x"}');
        select hubgate.record_token('{"token_sha256":"own","request_id":"","issued_at":"2001-01-01"}')"#;
    runtime.batch_execute(forge).await.unwrap();
    app.cron("session-gc").await.ok();
    let left =
        app.db.texts("select concat(token_sha256, service) from hubgate.token_records order by 1");
    assert_eq!(left.await, ["new", "own"]);
}

#[tokio::test]
async fn the_command_lists_records_and_traces_a_token_by_an_index() {
    let app = App::start().await;
    open(&app).await;
    let request = ask(&app, INSTALLATION, &json!({ "installationId": app.install(ACME).await }));
    let issued = at_once(3, request).await[0].ok();
    app.db.run(
        "insert into hubgate.token_records (token_sha256, request_id, issued_at, service, subject)
         select md5(n::text), '', now() - n * interval '1 minute', 's' || n % 100, e'a\\x1b[2J\\nb'
         from generate_series(1, 20000) n",
    )
    .await;
    let folder = Folder::with_settings(&env([("DATABASE_URL", &app.db.app_url().await)]));
    let find = async |input: &str| {
        Output::fed(&mut folder.command(&["tokens", "--find", "--json"], &Env::new()), input).await
    };

    let token = issued["token"].as_str().unwrap();
    let found = find(&format!("\u{FEFF} {token}\r\n")).await.assert_ok();
    assert_eq!(found.json()["tokens"].as_array().unwrap().len(), 3);
    assert!(
        found.json()["tokens"][0]["tokenSha256"] == sha256(&issued)
            && !found.stdout.contains(token)
    );
    assert!(!find("ghs_other").await.assert_fails_with("was not handed").stderr.contains("ghs_"));
    find("").await.assert_fails_with("one token");

    let table = folder.run(&["tokens", "--service", "s7", "--limit", "2"]).await.assert_ok().stdout;
    assert_eq!(
        (table.lines().count(), table.matches(r"s7       a\u{1b}[2J\nb").count()),
        (3, 2),
        "{table}"
    );
    assert!(
        folder.run(&["tokens"]).await.stdout.lines().nth(1).unwrap().contains(&sha256(&issued))
    );

    let scans = "select idx_scan >= 4, seq_tup_read from pg_stat_user_tables where relname = 'token_records'";
    app.db
        .wait_for_rows(
            &format!("({scans}) s (is_reported, read) where is_reported and read = 0"),
            1,
        )
        .await;
    let as_runtime = env([("DATABASE_URL", &app.setting("DATABASE_URL"))]);
    folder.run_with(&["tokens"], &as_runtime).await.assert_fails_with("hubgate_app");
}
