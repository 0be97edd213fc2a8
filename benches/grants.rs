//! Grants: a token that is used again, and resealing and ending 100,000 grants.

use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use shared::config::Settings;
use shared::crypto::Cipher;

use crate::contestant::command;
use crate::process::Running;
use crate::services::{rate, with_services};
use crate::stage::{SECRET, Stage, run};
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
    reseal(stage, &cipher).await;
    end_all(stage).await;
}

fn after_rotation(stage: &Stage, program: &str) -> Command {
    let mut command = command(stage, program, &stage.url(DATABASE));
    command
        .env("TOKEN_ENCRYPTION_KEY", "7".repeat(64))
        .env("TOKEN_ENCRYPTION_KEY_PREVIOUS", SECRET);
    command
}

async fn reseal(stage: &Stage, old: &Cipher) {
    let mut hubgate = after_rotation(stage, "hubgate");
    hubgate.args(["grants", "reseal"]);
    let (mut reseal, began, mut memory) =
        (Running { child: hubgate.spawn().unwrap(), port: 0 }, Instant::now(), 0.0);
    while reseal.child.try_wait().unwrap().is_none() {
        memory = reseal.peak_memory().max(memory);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let left = format!("held_tokens where key_id = '{}'", old.key_id());
    assert_eq!(stage.count_in(DATABASE, &left).await, 0);
    println!(
        "`grants reseal` of {USERS} pairs: {:.1} s, {memory:.1} MB at peak",
        began.elapsed().as_secs_f64()
    );
}

/// The command lacks the client secret, so it leaves GitHub to the cron.
async fn end_all(stage: &Stage) {
    let (mut hubgate, began) = (after_rotation(stage, "hubgate"), Instant::now());
    run(hubgate
        .args(["grants", "revoke", "--service", "agent"])
        .env_remove("GITHUB_CLIENT_SECRET"));
    println!("`grants revoke` of {USERS} grants: {:.1} s", began.elapsed().as_secs_f64());
    assert_eq!(stage.count_in(DATABASE, "grants").await, 0);

    let github = accept(|stream| async {
        let mut connection = Connection::from(stream);
        loop {
            connection.receive().await?;
            tokio::time::sleep(Duration::from_millis(300)).await;
            connection.send("HTTP/1.1 204 No Content", &[], "").await?;
        }
    });
    let api = format!("http://127.0.0.1:{}", github.await);
    let function = Running::serve(after_rotation(stage, "auth-logout").env("GITHUB_API_URL", api));
    let headers = vec![("authorization", format!("Bearer {SECRET}"))];
    let expected = r#""failed":0"#.into();
    let call = Call { method: "GET", path: "/api/cron/revoke", headers, body: "", expected };
    let mut connection = Connection::to(function.port).await;
    for _ in 0..2 {
        let answer = connection.call(&call).await;
        println!("  a run of `cron/revoke`: {answer}, {:.1} MB at peak", function.peak_memory());
        assert_eq!(stage.count_in(DATABASE, "held_tokens where kind = 'narrowed'").await, 0);
    }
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
    let program =
        with_services(stage, [("agent".into(), file.into())].into_iter(), "github-graphql");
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
