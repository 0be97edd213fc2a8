use crate::harness::*;

async fn rotate(app: &App, name: &str) {
    app.redeploy(env([(&format!("{name}_PREVIOUS"), &app.setting(name)), (name, &random_hex())]))
        .await;
}

async fn retire_previous(app: &App, name: &str) {
    app.redeploy(env([(&format!("{name}_PREVIOUS"), "")])).await;
}

#[tokio::test]
async fn the_token_key_rotates_without_signing_anyone_out() {
    let app = App::start().await;
    let (active, idle) = (app.signed_in(OWNER).await, app.signed_in(MEMBER).await);
    rotate(&app, "TOKEN_ENCRYPTION_KEY").await;
    idle.viewer().await.ok();
    app.expire_tokens().await;
    active.viewer().await.ok();

    retire_previous(&app, "TOKEN_ENCRYPTION_KEY").await;
    active.viewer().await.ok();
    idle.viewer().await.assert_error(401, "session_corrupt");
}

#[tokio::test]
async fn the_state_secret_rotates_under_flows_in_progress() {
    let app = App::start().await;
    let (installer, browser) = (app.signed_in(OWNER).await, app.browser());
    let install = installer.begin_install("", ACME).await;
    let (sign_in, too_late) =
        (browser.begin_sign_in("", MEMBER).await, browser.begin_sign_in("", MEMBER).await);
    rotate(&app, "AUTH_SESSION_SECRET").await;
    installer.get(&install).await.assert_goes_to("/account");
    browser.get(&sign_in).await.assert_goes_to("/account");

    retire_previous(&app, "AUTH_SESSION_SECRET").await;
    browser.get(&too_late).await.assert_goes_to("/account?authError=invalid_state");
    assert!(installer.is_signed_in().await && browser.is_signed_in().await);
}

#[tokio::test]
async fn the_webhook_secret_rotates_without_dropping_a_delivery() {
    let app = App::start().await;
    let old = app.delivery("push", "{}");
    rotate(&app, "GITHUB_WEBHOOK_SECRET").await;
    old.clone().await.ok();
    app.delivery("push", "{}").await.ok();
    assert_eq!(app.db.count("webhook_events").await, 2);
    retire_previous(&app, "GITHUB_WEBHOOK_SECRET").await;
    old.await.assert_error(403, "bad_signature");
}

#[tokio::test]
async fn rolling_back_a_wrong_token_key_loses_no_session() {
    let app = App::start().await;
    let (expired, key) = (app.signed_in(OWNER).await, app.setting("TOKEN_ENCRYPTION_KEY"));
    app.expire_tokens().await;
    let browsers = [expired, app.signed_in(MEMBER).await];
    app.redeploy(env([("TOKEN_ENCRYPTION_KEY", &random_hex())])).await;
    for browser in &browsers {
        browser.viewer().await.assert_error(401, "session_corrupt");
    }
    app.redeploy(env([("TOKEN_ENCRYPTION_KEY", &key)])).await;
    for browser in &browsers {
        browser.viewer().await.ok();
    }
}
