use std::cell::Cell;

use crate::handoff::{self, TARGET, VERIFIER};
use crate::harness::*;
use crate::steps::grants::{ask, grant, listed, stage, token};
use crate::steps::seals::{reseal, turn_off, turn_on};

/// With an owner who is admitted by a list, has an installation, and has granted `agent`.
async fn with_secret(secret: &str) -> (App, Browser) {
    let settings = [("SEAL_SECRET", secret), ("SIGN_IN_ORGS", "acme"), ("HANDOFF_TARGETS", TARGET)];
    let app = App::with_env(env(settings)).await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    (app, browser)
}

async fn assert_all_works(app: &App, browser: &Browser) {
    assert_eq!(browser.viewer().await.ok()["data"]["viewer"]["login"], "sample-owner");
    assert_eq!(browser.get("/api/install/status?refresh=1").await.ok()["installed"], true);
    assert_eq!(listed(browser, "agent").await["granted"], true);
    token(app, "agent").await;
}

#[tokio::test]
async fn a_wrong_secret_loses_nothing_even_if_the_user_signs_in_under_it() {
    let secret = random_hex();
    let (app, browser) = with_secret(&secret).await;
    app.redeploy(env([("SEAL_SECRET", &random_hex())])).await;
    assert!(!browser.is_signed_in().await);
    browser.viewer().await.assert_error(401, "unauthenticated");
    let everywhere = app.browser().logout(r#"{"everywhere":true}"#).bearer(&browser.session_id());
    everywhere.await.assert_error(401, "unauthenticated");
    ask(&app, "agent", json!({})).await.assert_error(500, "grant_corrupt");
    app.log().line_with("broken_seal").await;
    assert_eq!(listed(&app.signed_in(OWNER).await, "agent").await["granted"], false);
    let left = reseal(&app, &[]).await.assert_fails_with("3 rows have no seal").json();
    assert_eq!(left["rows"], 0);

    app.redeploy(env([("SEAL_SECRET", &secret)])).await;
    assert_all_works(&app, &browser).await;
}

#[tokio::test]
async fn both_keys_are_rotated_beside_a_refresh_and_no_forged_row_is_sealed() {
    let secret = random_hex();
    let (app, browser) = with_secret(&secret).await;
    let member = app.signed_in(MEMBER).await;
    app.db
        .run(&format!("update hubgate.auth_sessions set login = 'other' where user_id = {MEMBER}"))
        .await;
    let (key, new) = (app.setting("TOKEN_ENCRYPTION_KEY"), random_hex());
    app.redeploy(env([
        ("TOKEN_ENCRYPTION_KEY", &random_hex()),
        ("TOKEN_ENCRYPTION_KEY_PREVIOUS", &key),
        ("SEAL_SECRET", ""),
    ]))
    .await;
    // Whoever runs it has left the secret out.
    assert_eq!(reseal(&app, &[]).await.assert_fails_with("2 rows have no seal").json()["rows"], 0);
    reseal(&app, &["--adopt"]).await.assert_fails_with("needs SEAL_SECRET");

    app.redeploy(env([("SEAL_SECRET", &new), ("SEAL_SECRET_PREVIOUS", &secret)])).await;
    let idle = app.signed_in(OWNER).await;
    app.db.run("update hubgate.auth_sessions set github_access_token_expires_at = now()").await;
    app.github.fail(REFRESH, Fault::AnswerHeld);
    let meanwhile = async {
        app.github.wait_for(REFRESH, 1).await;
        assert_eq!(
            reseal(&app, &[]).await.assert_fails_with("1 rows have no seal").json()["rows"],
            3
        );
        app.github.heal();
    };
    tokio::join!(browser.viewer(), meanwhile).0.ok();
    assert_eq!(reseal(&app, &[]).await.json()["rows"], 0);

    app.redeploy(env([("TOKEN_ENCRYPTION_KEY_PREVIOUS", ""), ("SEAL_SECRET_PREVIOUS", "")])).await;
    for browser in [&browser, &idle] {
        assert_all_works(&app, browser).await;
    }
    assert!(!member.is_signed_in().await);
}

#[tokio::test]
async fn they_are_turned_on_and_off_under_traffic() {
    let (app, browser) = with_secret("").await;
    let (rounds, is_over) = (Cell::new(0), Cell::new(false));
    let traffic = async {
        while !is_over.get() {
            let code = handoff::code(&app).await;
            let handed = handoff::exchange(&app, &code, VERIFIER).await.ok()["sessionToken"].take();
            app.browser().viewer().bearer(handed.as_str().unwrap()).await.ok();
            app.db.run("update hubgate.auth_sessions set github_access_token_expires_at = now(); update hubgate.grantors set is_doubted = true").await;
            assert_all_works(&app, &browser).await;
            rounds.update(|count| count + 1);
        }
    };
    let deployed = async || {
        let target = rounds.get() + 2;
        until(|| rounds.get() >= target).await;
    };
    let steps = async {
        turn_on(&app, deployed).await;
        turn_off(&app, deployed).await;
        turn_on(&app, deployed).await;
        is_over.set(true);
    };
    tokio::join!(traffic, steps);
    assert!(!app.log().text().contains("broken_seal"));
}

#[tokio::test]
async fn what_was_sealed_long_ago_or_has_expired_is_not_believed() {
    let (app, browser) = with_secret(&random_hex()).await;
    let before = browser.session().await["expiresAt"].take();
    app.db.run("update hubgate.auth_sessions set expires_at = now() + interval '1 year'").await;
    assert_eq!(
        browser.session().await["expiresAt"].as_str().unwrap()[..4],
        before.as_str().unwrap()[..4]
    );

    // Adopting seals these times as they stand.
    let age = "update hubgate.auth_sessions set expires_at = now() + interval '3 s', seal = null;
               update hubgate.grantors set admitted_at = now() - interval '2 days', admission_seal = null";
    app.db.run(age).await;
    reseal(&app, &["--adopt"]).await.assert_ok();
    app.db.run("update hubgate.auth_sessions set expires_at = now() + interval '1 day'; update hubgate.grantors set admitted_at = now()").await;
    ask(&app, "agent", json!({})).await.assert_error(500, "grant_corrupt");
    tokio::time::sleep(std::time::Duration::from_secs(4)).await;
    assert!(!browser.is_signed_in().await);
}

#[tokio::test]
async fn a_bad_setting_is_named_and_doctor_warns_until_they_are_checked() {
    let (app, secret) = (App::start().await, random_hex());
    let mut settings = app.gateway.env();
    settings.remove("SEAL_SECRET");
    let folder = Folder::with_settings(&settings);
    for (name, value, cause) in [
        ("SEAL_SECRET", "short", "32 or more"),
        ("SEAL_SECRET_PREVIOUS", &secret, "needs SEAL_SECRET"),
    ] {
        folder.run_with(&["check"], &env([(name, value)])).await.assert_fails_with(cause);
    }
    for (name, status) in
        [("UNRELATED", "warn"), ("SEAL_SECRET_NEXT", "warn"), ("SEAL_SECRET", "pass")]
    {
        let report = folder.run_with(&["doctor", "--json"], &env([(name, &secret)])).await.json();
        let line =
            report["checks"].as_array().unwrap().iter().find(|line| line["check"] == "seals");
        assert_eq!(line.unwrap()["status"], status);
    }
}

#[tokio::test]
async fn dev_adopts_the_rows_of_its_own_postgres() {
    let (folder, port) = (Folder::new(), free_port().to_string());
    let dev = folder.start(&["dev", "--port", &port], &env([("SEAL_SECRET", &random_hex())])).await;
    let browser = Browser::at(&dev.url);
    browser.sign_in(OWNER).await.location();
    assert!(dev.stop(nix::sys::signal::Signal::SIGINT).await);
    let _dev = folder.start(&["dev", "--port", &port], &Env::new()).await;
    assert!(folder.read(".hubgate/dev.env").contains("SEAL_SECRET="));
    browser.viewer().await.ok();
}
