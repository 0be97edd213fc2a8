//! Webhooks that touch every session. GitHub waits 10 s for each.

use std::time::Instant;

use serde_json::json;
use shared::config::Settings;
use shared::crypto::WebhookSecret;

use crate::contestant::command;
use crate::process::Running;
use crate::report::Samples;
use crate::stage::{SECRET, Stage};
use crate::wire::{Call, Connection};

const DATABASE: &str = "removals";
const SESSIONS: u64 = 100_000;

pub async fn measure(stage: &Stage) {
    println!("\nA webhook that touches {SESSIONS} sessions, in seconds");
    let (organization, other) =
        (json!({ "organization": 10, "name": "o" }), json!({ "organization": 11, "name": "p" }));
    for (name, admitted_by, left) in [
        ("uninstalled, with no list", json!(null), SESSIONS),
        ("uninstalled, which ends them all", json!([organization]), 0),
        ("uninstalled, and another entry admits them", json!([organization, other]), SESSIONS),
    ] {
        let mut seconds = Samples::default();
        for _ in 0..3 {
            stage.create_database(DATABASE, SESSIONS).await;
            let admit = format!(
                "update hubgate.auth_sessions set installation_ids = '{{7,8,9}}', admitted_by = nullif('{admitted_by}'::jsonb, 'null')"
            );
            stage.sql(DATABASE, &admit).await;
            stage.sql(DATABASE, "vacuum full").await;
            stage.settle(DATABASE).await;
            seconds.0.push(uninstall(stage).await);
            assert_eq!(
                stage.count_in(DATABASE, "auth_sessions where installation_ids = '{8,9}'").await,
                left
            );
            stage.sql("postgres", &format!("drop database {DATABASE} with (force)")).await;
        }
        println!("  {name:<44} {seconds}");
    }
}

async fn uninstall(stage: &Stage) -> f64 {
    let body = r#"{"action":"deleted","installation":{"id":7,"account":{"id":10}}}"#;
    let secret: WebhookSecret =
        Settings::from_iter([("GITHUB_WEBHOOK_SECRET", SECRET)]).load().unwrap();
    let headers = vec![
        ("x-github-event", "installation".into()),
        ("x-github-delivery", "guid".into()),
        ("x-hub-signature-256", secret.sign(body.as_bytes())),
    ];
    let expected = r#"{"ok":true}"#.into();
    let call = Call { method: "POST", path: "/api/install/webhook", headers, body, expected };
    let function = Running::serve(&mut command(stage, "install-webhook", &stage.url(DATABASE)));
    let (mut connection, began) = (Connection::to(function.port).await, Instant::now());
    connection.call(&call).await;
    began.elapsed().as_secs_f64()
}
