use std::collections::BTreeSet;

use hubgate_cli::stand_in::Registration;
use tokio::process::Command;

use crate::harness::*;

on_every_host!(no_secret_is_in_a_log_an_answer_a_url_or_a_dump);

async fn no_secret_is_in_a_log_an_answer_a_url_or_a_dump(app: App) {
    let browser = app.signed_in(OWNER).await;
    let mut secrets = BTreeSet::from([browser.session_id()]);
    browser.get(&browser.begin_install("", ACME).await).await;
    app.github.world().emit("push", json!({}));
    app.expire_tokens().await;
    browser.viewer().await.ok();
    app.cron("reconcile").await.ok();
    for fault in [Fault::DOWN, Fault::Truncated, Fault::USED_UP] {
        let callback = browser.begin_sign_in("", OWNER).await;
        app.github.fail("", fault);
        browser.get(&callback).await;
        browser.get("/api/install/status?refresh=1").await;
        browser.logout(&json!({ "everywhere": browser.session_id() }).to_string()).await;
        browser.get("/api/cron/reconcile").bearer(&app.setting("CRON_SECRET")).await;
        browser.get("/api/cron/reconcile").bearer(&browser.session_id()).await;
        app.github.heal();
    }
    browser.logout("").await.ok();
    browser.sign_in(OWNER).await;
    secrets.insert(browser.session_id());
    app.log().line_with("sign_out").await;

    let Registration { client_secret, private_key, .. } = registration();
    secrets.extend(
        ["TOKEN_ENCRYPTION_KEY", "AUTH_SESSION_SECRET", "CRON_SECRET", "GITHUB_WEBHOOK_SECRET"]
            .map(|name| app.setting(name)),
    );
    secrets.extend(
        [
            &client_secret,
            private_key.lines().nth(2).unwrap(),
            "runtime-password",
            "ghu_",
            "ghr_",
            "ghs_",
        ]
        .map(String::from),
    );
    let exchanges = app.github.bodies("/login/oauth/access_token$");
    let field = |name: &'static str| {
        let pairs = exchanges.iter().flat_map(|body| url::form_urlencoded::parse(body));
        pairs.filter(move |(found, _)| found == name).map(|(_, value)| value.into_owned())
    };
    secrets.extend(field("code_verifier"));
    assert_eq!(field("code").count(), 5);

    let dump =
        Output::of(Command::new(Cluster::installed().path("pg_dump")).arg(app.db.superuser_url()))
            .await
            .assert_ok();
    assert!(dump.stdout.contains("sample-owner"));
    let (urls, bodies): (Vec<_>, Vec<_>) =
        browser.history.lock().unwrap().drain(..).partition(|seen| seen.starts_with("http"));
    let places =
        [app.log().text(), dump.stdout, bodies.concat(), app.github.lines().concat()].concat();
    for secret in &secrets {
        assert!(!places.contains(secret) && !urls.concat().contains(secret), "{secret} leaked");
    }
    for code in field("code") {
        assert!(!places.contains(&code));
        assert!(
            urls.iter()
                .filter(|url| url.contains(&code))
                .all(|url| url.contains("/api/auth?code="))
        );
    }
}

#[test]
fn secrets_in_memory_do_not_print() {
    assert!(
        !format!("{:?}", shared::crypto::Token::from("ghu_sample".to_owned())).contains("ghu_")
    );
}
