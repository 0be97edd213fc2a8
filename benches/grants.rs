//! Grants: a token that is used again, and resealing 100,000 pairs.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use shared::config::Settings;
use shared::crypto::Cipher;

use crate::contestant::command;
use crate::process::Running;
use crate::services::{build_with, rate};
use crate::stage::{SECRET, Stage};
use crate::wire::{Call, Connection, TOKEN, accept};

const DATABASE: &str = "grants";
const USERS: i64 = 100_000;

pub async fn measure(stage: &Stage) {
    stage.create_empty_database(DATABASE).await;
    let cipher: Cipher = Settings::from_iter([("TOKEN_ENCRYPTION_KEY", SECRET)]).load().unwrap();
    let pair = |user: i64| {
        let seal = || cipher.seal_for(&user.to_string(), &TOKEN.to_owned().into());
        (user.to_string(), json!({ "access": seal(), "refresh": seal() }))
    };
    let fill = format!(
        r#"insert into hubgate.held_tokens (id, kind, user_id, sealed, key_id, expires_at)
           select value #>> '{{access,iv}}', 'pair', key::bigint, value, '{}', now() + interval '8 hours' from jsonb_each('{}');
           insert into hubgate.grantors select user_id, jsonb_build_object('id', user_id, 'login', 'user', 'avatar_url', ''), null, now() from hubgate.held_tokens;
           insert into hubgate.grants select user_id, 'agent', '', '{{"permissions":{{"issues":"read"}},"repositories":"all"}}', '', now() from hubgate.grantors"#,
        cipher.key_id(),
        (1..=USERS).map(pair).collect::<Value>()
    );
    stage.sql(DATABASE, &fill).await;
    stage.settle(DATABASE).await;
    warm(stage).await;

    let mut hubgate = command(stage, "hubgate", &stage.url(DATABASE));
    hubgate
        .args(["grants", "reseal"])
        .env("TOKEN_ENCRYPTION_KEY", "7".repeat(64))
        .env("TOKEN_ENCRYPTION_KEY_PREVIOUS", SECRET);
    let (mut reseal, began, mut memory) =
        (Running { child: hubgate.spawn().unwrap(), port: 0 }, Instant::now(), 0.0);
    while reseal.child.try_wait().unwrap().is_none() {
        memory = reseal.peak_memory().max(memory);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    assert_eq!(
        stage
            .count_in(DATABASE, &format!("held_tokens where key_id = '{}'", cipher.key_id()))
            .await,
        0
    );
    println!(
        "`grants reseal` of {USERS} pairs: {:.1} s, {memory:.1} MB at peak",
        began.elapsed().as_secs_f64()
    );
}

async fn warm(stage: &Stage) {
    // It answers the two calls for the first token, and no more.
    let github = accept(|stream| async {
        let mut connection = Connection::from(stream);
        let listing =
            r#"{"installations":[{"id":1,"account":{"id":1},"repository_selection":"all"}]}"#;
        for answer in [listing, r#"{"token":"ghu_narrowed","expires_at":"2100-01-01T00:00:00Z"}"#] {
            connection.receive().await?;
            connection.send("HTTP/1.1 200 OK", &[], answer).await?;
        }
        Ok(())
    });
    let file =
        "permissions = { issues = 'read' }\ninstallations = 'all'\nusers = true\ndescription = 'A'";
    let program = build_with(stage, [("agent".into(), file.into())].into_iter(), "github-graphql");
    let mut command = command(stage, &program, &stage.url(DATABASE));
    command
        .env("SERVICE_SECRET_AGENT", SECRET)
        .env("GITHUB_API_URL", format!("http://127.0.0.1:{}", github.await));
    let call = Call {
        method: "POST",
        path: "/api/service/user-token",
        headers: vec![("authorization", format!("Bearer {SECRET}"))],
        body: r#"{"service":"agent","userId":7,"installationId":1}"#,
        expected: "ghu_narrowed".into(),
    };
    println!(
        "\nA narrowed token that is used again: {}",
        rate(&Running::serve(&mut command), &call).await
    );
}
