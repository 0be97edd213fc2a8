//! The record of who was handed which token.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};

use crate::harness::*;
use crate::service_tokens::{INSTALLATION, MINT, USER, ask, open};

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
