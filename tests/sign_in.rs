use crate::harness::*;

const EXCHANGE: &str = "POST /login/oauth/access_token";

on_every_host!(
    refuses_state_that_this_browser_did_not_get,
    two_tabs_both_finish_and_neither_can_be_replayed,
    abandoned_starts_keep_cookies_small,
    return_to_never_leaves_the_site,
    mobile_mode_gives_a_token_and_no_cookie,
);

async fn refuses_state_that_this_browser_did_not_get(app: App) {
    let installer = app.signed_in(OUTSIDER).await;
    let install_state = parameter(&installer.get("/api/install/start").await.location(), "state");
    let browser = app.browser();
    let callback = browser.begin_sign_in("", OWNER).await;
    let name = browser.cookie_header().split('=').next().unwrap().to_owned();
    let forged = format!("{}A", parameter(&callback, "state"));

    for (attempt, code) in [
        (app.browser().get(&callback), "invalid_state"),
        (
            app.browser().get(&callback).header("cookie", format!("{name}=wrong.x.1")),
            "invalid_state",
        ),
        (installer.get(&with_parameter(&callback, "state", &install_state)), "invalid_state"),
        (browser.get(&with_parameter(&callback, "state", "")), "invalid_state"),
        (browser.get(&with_parameter(&callback, "state", &forged)), "invalid_state"),
        (browser.get(&with_expired_state(&app, &callback)), "expired_state"),
    ] {
        attempt.await.assert_goes_to(&format!("/account?authError={code}"));
    }
    assert_eq!(app.db.count("auth_sessions").await, 1);
    assert_eq!(app.github.calls(EXCHANGE), 1);
    assert_eq!(app.log().entry_with("refused_state").await["route"], "/api/auth");
}

async fn two_tabs_both_finish_and_neither_can_be_replayed(app: App) {
    let browser = app.browser();
    let a = browser.begin_sign_in("returnTo=/a", OWNER).await;
    let b = browser.begin_sign_in("returnTo=/b", OWNER).await;
    browser.get(&b).await.assert_goes_to("/b");
    let (first_id, cookies) = (browser.session_id(), browser.cookie_header());
    browser.get(&a).await.assert_goes_to("/a");

    assert_ne!(browser.session_id(), first_id);
    assert_eq!(app.db.count("auth_sessions").await, 1);
    browser.get(&a).await.assert_goes_to("/account?authError=invalid_state");
    browser.get(&a).header("cookie", cookies).await.assert_goes_to("/account?authError=bad_code");
}

async fn abandoned_starts_keep_cookies_small(app: App) {
    let browser = app.signed_in(OWNER).await;
    for _ in 0..50 {
        browser.get("/api/auth/start").await.location();
        browser.get("/api/install/start").await.location();
    }
    assert!(browser.cookie_header().len() < 2048);
    browser.sign_in(OWNER).await.assert_goes_to("/account");
}

async fn return_to_never_leaves_the_site(app: App) {
    let cases: Value = serde_json::from_str(include_str!("cases/return-to.json")).unwrap();
    let site = "https://app.test";
    app.redeploy(env([("NEXT_PUBLIC_APP_URL", site), ("ALLOWED_ORIGINS", "https://www.app.test")]))
        .await;
    app.github.world().app.as_mut().unwrap().callback_urls = vec![format!("{site}/api/auth")];
    let browser = Browser::new(site, &app.gateway.origin);
    let ends_at = async |return_to: &Value| {
        let query = format!("returnTo={}", encoded(return_to.as_str().unwrap()));
        browser.get(&browser.begin_sign_in(&query, OWNER).await).await.location()
    };
    for case in cases["kept"].as_array().unwrap() {
        assert_eq!(ends_at(&case["returnTo"]).await, case["endsAt"]);
    }
    for return_to in cases["becomeDefault"].as_array().unwrap() {
        assert_eq!(ends_at(return_to).await, "https://app.test/account", "{return_to}");
    }
    assert_eq!(ends_at(&json!("https://www.app.test/x")).await, "https://www.app.test/x");
    assert_eq!(ends_at(&json!("blob:https://app.test/x")).await, "https://app.test/account");
}

async fn mobile_mode_gives_a_token_and_no_cookie(app: App) {
    let browser = app.browser();
    let answer = browser.get(&browser.begin_sign_in("mode=mobile", OWNER).await).await.ok();
    assert_eq!(browser.cookie("gh_session"), None);
    let read =
        app.browser().get("/api/auth/session").bearer(answer["sessionToken"].as_str().unwrap());
    assert_eq!(read.await.ok()["session"], answer["session"]);
    browser.get("/api/auth/start?mode=tv").await.assert_goes_to("/account?authError=bad_request");
}

#[tokio::test]
async fn the_pkce_verifier_is_in_no_url_and_is_checked() {
    let app = App::start().await;
    let browser = app.browser();
    let (stolen, own) =
        (app.browser().begin_sign_in("", OWNER).await, browser.begin_sign_in("", MEMBER).await);
    let verifier = browser.cookie_header().split('.').nth(1).unwrap().to_owned();
    assert_eq!(verifier.len(), 43);
    assert!(!browser.history.lock().unwrap().concat().contains(&verifier));

    let injected = with_parameter(&own, "code", &parameter(&stolen, "code"));
    browser.get(&injected).await.assert_goes_to("/account?authError=bad_code");
    assert_eq!(app.db.count("auth_sessions").await, 0);
}

#[tokio::test]
async fn tells_githubs_refusals_apart() {
    let app = App::start().await;
    let browser = app.browser();
    let page = browser.get("/api/auth/start").await.location();
    let cancelled = browser.post(&page, "").await.location();
    browser.get(&cancelled).await.assert_goes_to("/account?authError=access_denied");
    assert_eq!(browser.cookie_header(), "");

    app.github.world().accounts.get_mut(&MEMBER).unwrap().email_is_unverified = true;
    browser.sign_in(MEMBER).await.assert_goes_to("/account?authError=unverified_email");
    for (status, body, code) in [
        (200, r#"{"error":"bad_verification_code"}"#, "bad_code"),
        (400, r#"{"error":"bad_verification_code"}"#, "bad_code"),
        (200, r#"{"error":"redirect_uri_mismatch"}"#, "misconfigured"),
        (200, r#"{"error":"something_new"}"#, "github_unavailable"),
    ] {
        app.github.fail(EXCHANGE, Fault::Answer(status, &[], body));
        browser.sign_in(OWNER).await.assert_goes_to(&format!("/account?authError={code}"));
    }
    app.github.heal();
    app.redeploy(env([("GITHUB_CLIENT_SECRET", "wrong")])).await;
    browser.sign_in(OWNER).await.assert_goes_to("/account?authError=misconfigured");
    assert_eq!(app.db.count("auth_sessions").await, 0);
}

#[tokio::test]
async fn signs_in_a_user_without_a_name_or_an_email_permission() {
    let app = App::start().await;
    let user = app.signed_in(MEMBER).await.session().await["user"].take();
    assert_eq!(
        (&user["id"], &user["name"], &user["email"]),
        (&json!(MEMBER), &Value::Null, &Value::Null)
    );

    app.github.world().app.as_mut().unwrap().permissions.insert("emails".into(), "read".into());
    assert_eq!(
        app.signed_in(MEMBER).await.session().await["user"]["email"],
        "sample-member@example.com"
    );
}

#[tokio::test]
async fn knows_a_user_by_id_when_logins_change_hands() {
    let app = App::start().await;
    let first = app.signed_in(OWNER).await;
    app.github.world().rename_account(OWNER, "renamed");
    app.github.world().rename_account(MEMBER, "sample-owner");
    assert_eq!(app.signed_in(MEMBER).await.session().await["user"]["id"], MEMBER);
    app.signed_in(OWNER).await;
    assert_eq!(first.session().await["user"]["login"], "renamed");
}

#[tokio::test]
async fn accepts_an_issuer_and_unknown_parameters() {
    let app = App::start().await;
    let browser = app.browser();
    for issuer in ["https://github.com/login/oauth", ""] {
        let callback = with_parameter(&browser.begin_sign_in("", OWNER).await, "iss", issuer);
        browser.get(&format!("{callback}&new=1")).await.assert_goes_to("/account");
    }
}

#[test]
fn on_github_com_refuses_another_issuer() {
    let settings = shared::config::Settings::from_iter(registration().settings());
    let oauth: shared::github::OAuth = settings.load().unwrap();
    assert!(oauth.check_issuer(None).is_ok());
    assert!(oauth.check_issuer(Some("https://github.com/login/oauth")).is_ok());
    assert!(oauth.check_issuer(Some("https://other.test/login/oauth")).is_err());
}

#[tokio::test]
async fn a_start_on_another_host_moves_to_the_public_one_once() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    for path in ["/api/auth/start", "/api/install/start"] {
        let moved = browser.get(&format!("{path}?returnTo=/x")).header("host", "alias.test").await;
        assert_eq!(moved.location(), format!("{}{path}?returnTo=%2Fx&canonical=1", app.url));
        assert!(moved.cookies().is_empty());
        let again = browser.get(&moved.location()).header("host", "alias.test").await.location();
        assert!(again.starts_with(app.github.origin()) && !again.contains("alias"));
    }
}

#[tokio::test]
async fn succeeds_when_only_the_listing_fails() {
    let app = App::start().await;
    app.install(ACME).await;
    app.github.fail("/user/installations", Fault::DOWN);
    let browser = app.signed_in(OWNER).await;
    app.github.heal();
    assert_eq!(browser.get("/api/install/status").await.ok()["installed"], true);
}

#[tokio::test]
async fn waits_for_a_token_that_is_too_new() {
    let app = App::start().await;
    app.github.world().token_lag = 1000;
    assert!(app.signed_in(OWNER).await.is_signed_in().await);
}

#[tokio::test]
async fn works_against_vercels_emulator() {
    let (app, port) = (App::start().await, free_port());
    let origin = format!("http://127.0.0.1:{port}");
    app.redeploy(env([("GITHUB_SERVER_URL", &origin), ("GITHUB_API_URL", &origin)])).await;
    let mut command = tokio::process::Command::new("node");
    command.arg(root().join("tests/node/emulator.js")).envs(app.gateway.env());
    let _emulator = Process::spawn(&mut command, &Log::default()).listening_on(port).await;

    let browser = app.browser();
    let page = browser.get("/api/auth/start").await.location();
    assert!(browser.get(&page).await.body.contains("sample-user"));
    let form = format!("login=sample-user&{}", page.split_once('?').unwrap().1);
    let chosen = browser.post(&format!("{origin}/login/oauth/callback"), form);
    let callback =
        chosen.header("content-type", "application/x-www-form-urlencoded").await.location();
    browser.get(&callback).await.assert_goes_to("/account");
    assert_eq!(browser.session().await["user"]["login"], "sample-user");

    let profile = app.settings().load::<shared::github::App>().unwrap().profile().await.unwrap();
    assert_eq!(profile.slug, app.setting("GITHUB_APP_NAME"));
}

#[tokio::test]
async fn a_pages_background_requests_begin_no_flow_and_spoil_none() {
    let app = App::start().await;
    let browser = app.signed_in(MEMBER).await;
    let callback = browser.begin_sign_in("", OWNER).await;
    for path in ["/api/auth/start", "/api/install/start"] {
        for (mode, destination) in
            [("cors", "empty"), ("no-cors", "image"), ("websocket", "empty")].repeat(2)
        {
            let poll = browser.get(path).header("sec-fetch-mode", mode);
            let reply = poll.header("sec-fetch-dest", destination).await;
            reply.assert_error(401, "unauthenticated");
            assert!(reply.cookies().is_empty());
        }
        // Node's `fetch`, and a visit.
        let request = app.browser().get(path);
        request.clone().header("sec-fetch-mode", "cors").await.location();
        request
            .header("sec-fetch-mode", "navigate")
            .header("sec-fetch-dest", "document")
            .await
            .location();
    }
    browser.get(&callback).await.assert_goes_to("/account");
}

#[tokio::test]
async fn a_sign_in_that_fails_keeps_its_return_to_for_the_next_try_alone() {
    let app = App::start().await;
    for (next_try, ends_at) in [("", "/deep?a=1#b"), ("returnTo=/other", "/other")] {
        let browser = app.browser();
        let callback = browser.begin_sign_in("returnTo=/deep%3Fa%3D1%23b", 0).await;
        browser.get(&callback).await.assert_goes_to("/account?authError=access_denied");
        app.github.fail("access_token", Fault::DOWN);
        browser.sign_in(OWNER).await.assert_goes_to("/account?authError=github_unavailable");
        app.github.heal();
        browser.get(&browser.begin_sign_in(next_try, OWNER).await).await.assert_goes_to(ends_at);
        browser.sign_in(OWNER).await.assert_goes_to("/account");
    }
}
