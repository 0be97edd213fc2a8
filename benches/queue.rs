//! What the measures of the queue have in common.

use std::time::Instant;

use serde_json::Value;
use shared::config::Settings;
use shared::crypto::{WebhookSecret, random};

use crate::stage::{SECRET, Stage};
use crate::wire::{Call, Connection};

/// Empties a database's queue.
pub async fn clear(stage: &Stage, database: &str) {
    let all = "do $$ begin execute (
        select 'truncate hubgate.webhook_events, ' || string_agg('hubgate.' || tablename, ', ')
        from pg_tables where schemaname = 'hubgate' and tablename like 'outbox%'); end $$";
    stage.sql(database, all).await;
}

/// Stores real payloads, whose GUIDs begin with `prefix`, spread over so many installations.
pub async fn store(
    stage: &Stage,
    database: &str,
    prefix: &str,
    count: usize,
    installations: usize,
) {
    let sql = format!(
        "insert into hubgate.webhook_events (guid, event, installation_id, payload, received_at)
         select '{prefix}' || md5(i::text), event, 1 + i % {installations}, payload,
           now() - interval '1 hour' + i * interval '1 ms'
         from generate_series(1, {count}) i join samples on n = i % 329"
    );
    stage.sql(database, &sql).await;
}

/// Queues those events in a state, and due so long after they came.
pub async fn enqueue(stage: &Stage, database: &str, prefix: &str, state: &str, after: &str) {
    let sql = format!(
        "insert into hubgate.outbox (guid, installation, state, due_at)
         select guid, installation_id, '{state}', received_at + interval '{after}'
         from hubgate.webhook_events where guid like '{prefix}%' order by received_at"
    );
    stage.sql(database, &sql).await;
}

/// One run of the cron, whose answer must hold `expected`. True if more is due.
pub async fn deliver(connection: &mut Connection, expected: &str) -> bool {
    let headers = vec![("authorization", format!("Bearer {SECRET}"))];
    let call = Call {
        method: "GET",
        path: "/api/cron/deliver",
        headers,
        body: "",
        expected: expected.into(),
    };
    serde_json::from_str::<Value>(connection.call(&call).await).unwrap()["more"] == true
}

/// Runs the cron until nothing is due, and returns the seconds that it took. No attempt may fail.
pub async fn deliver_all(port: u16) -> f64 {
    let (mut connection, began) = (Connection::to(port).await, Instant::now());
    while deliver(&mut connection, r#""failed":0"#).await {}
    began.elapsed().as_secs_f64()
}

/// A signed `push` with a new GUID.
pub fn push(body: &str) -> Call<'_> {
    let secret: WebhookSecret =
        Settings::from_iter([("GITHUB_WEBHOOK_SECRET", SECRET)]).load().unwrap();
    let headers = vec![
        ("content-type", "application/json".into()),
        ("x-github-event", "push".into()),
        ("x-github-delivery", u128::from_le_bytes(random()).to_string()),
        ("x-hub-signature-256", secret.sign(body.as_bytes())),
    ];
    Call { method: "POST", path: "/api/install/webhook", headers, body, expected: "".into() }
}
