//! Handing a sign-in to an app, a command line or a preview.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use tokio::process::Command;

use crate::harness::*;

pub const TARGET: &str = "myapp://signed-in";
pub const VERIFIER: &str = "a-verifier-that-only-the-app-itself-has-ever-seen";
const REFUSED: &str = "/account?authError=bad_handoff";

on_every_host!(an_app_gets_a_session_and_the_browser_keeps_its_own);

fn challenge() -> String {
    BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(VERIFIER))
}

pub fn query(target: &str) -> String {
    format!("handoff={}&challenge={}", encoded(target), challenge())
}

async fn listed() -> App {
    App::with(Options {
        processes: 3,
        env: env([("HANDOFF_TARGETS", TARGET)]),
        ..Options::default()
    })
    .await
}

/// Returns where the browser is sent in the end.
async fn hand_off(browser: &Browser, query: &str, user: i64) -> String {
    browser.get(&browser.begin_sign_in(query, user).await).await.location()
}

pub async fn code(app: &App) -> String {
    parameter(&hand_off(&app.browser(), &query(TARGET), MEMBER).await, "code")
}

pub fn exchange(app: &App, code: &str, verifier: &str) -> Outgoing {
    app.browser()
        .post("/api/auth/exchange", json!({ "code": code, "verifier": verifier }).to_string())
}

async fn an_app_gets_a_session_and_the_browser_keeps_its_own(app: App) {
    app.redeploy(env([("HANDOFF_TARGETS", TARGET)])).await;
    let id = app.install(ACME).await;
    let browser = app.signed_in(OWNER).await;
    let (own, state) = (browser.session_id(), "a&b=c#é");
    let start = format!("/api/auth/start?{}&state={}", query(TARGET), encoded(state));
    // It survives the detour from another host.
    let page = browser
        .get(&browser.get(&start).header("host", "alias.test").await.location())
        .await
        .location();
    assert_eq!(parameter(&page, "prompt"), "select_account");
    let end = browser.get(&browser.authorize(&page, MEMBER).await).await.location();
    assert!(end.starts_with("myapp://signed-in?code=") && parameter(&end, "state") == state);

    let answer = exchange(&app, &parameter(&end, "code"), VERIFIER).await;
    assert!(answer.cookies().is_empty());
    assert_eq!(answer.ok()["session"]["installationIds"], json!([id]));
    let viewer = app.browser().viewer().bearer(answer.ok()["sessionToken"].as_str().unwrap()).await;
    assert_eq!(viewer.ok()["data"]["viewer"]["login"], "sample-member");
    assert_eq!(
        (browser.session_id(), &browser.session().await["user"]["id"]),
        (own, &json!(OWNER))
    );
    assert_eq!(app.github.calls(REFRESH), 0);
    assert!(!app.log().text().contains(&parameter(&end, "code")));
}

#[tokio::test]
async fn a_code_works_for_one_try_and_one_minute() {
    let app = listed().await;
    let replies = at_once(50, exchange(&app, &code(&app).await, VERIFIER)).await;
    let (won, lost): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
    lost.iter().for_each(|reply| drop(reply.assert_error(400, "bad_code")));
    assert_eq!((won.len(), app.db.count("auth_sessions").await), (1, 1));

    for wrong in [json!("wrong"), json!(challenge()), json!(null)] {
        let code = code(&app).await;
        let body = json!({ "code": code, "verifier": wrong }).to_string();
        app.browser().post("/api/auth/exchange", body).await.assert_error(400, "bad_code");
        exchange(&app, &code, VERIFIER).await.assert_error(400, "bad_code");
    }
    let late = code(&app).await;
    app.db.run("update hubgate.handoffs set expires_at = expires_at - interval '60 s'").await;
    exchange(&app, &late, VERIFIER).await.assert_error(400, "bad_code");
    app.browser().post("/api/auth/exchange", "{").await.assert_error(400, "bad_code");
    assert_eq!(app.db.count("auth_sessions").await, 1);
}

#[tokio::test]
async fn a_code_that_is_never_exchanged_leaves_nothing_usable() {
    let app = listed().await;
    for _ in 0..10 {
        app.signed_in(MEMBER).await;
    }
    let sessions =
        async || app.db.texts("select s::text from hubgate.auth_sessions s order by 1").await;
    let (before, code) = (sessions().await, code(&app).await);
    assert_eq!(sessions().await, before);
    let stored = app.db.contents().await.concat();
    assert!(!stored.contains(&code) && !stored.contains("ghu_"));
    let hash = app.db.texts("select code_hash from hubgate.handoffs").await.remove(0);
    exchange(&app, &hash, VERIFIER).await.assert_error(400, "bad_code");
    app.browser().viewer().bearer(&hash).await.assert_error(401, "unauthenticated");

    app.db.run("update hubgate.handoffs set expires_at = now()").await;
    app.cron("session-gc").await.ok();
    assert_eq!(app.db.count("handoffs").await, 0);
}

#[tokio::test]
async fn the_gate_holds_and_errors_reach_the_app_but_a_foreign_flow_does_not() {
    let app = listed().await;
    app.install(ACME).await;
    app.redeploy(env([("SIGN_IN_ORGS", "acme")])).await;
    let (browser, with_state) = (app.browser(), query(TARGET) + "&state=s");
    assert_eq!(
        hand_off(&browser, &with_state, OUTSIDER).await,
        "myapp://signed-in?error=not_allowed&state=s"
    );
    assert_eq!(
        hand_off(&browser, &query(TARGET), 0).await,
        "myapp://signed-in?error=access_denied"
    );

    let callback = browser.begin_sign_in(&with_state, MEMBER).await;
    app.browser().get(&callback).await.assert_goes_to("/account?authError=invalid_state");
    let as_install = callback.replace("/api/auth?", "/api/install/callback?installation_id=1&");
    browser.get(&as_install).await.assert_goes_to("/account?installError=invalid_state");

    let (unlisted, removed) = (code(&app).await, code(&app).await);
    app.redeploy(env([("SIGN_IN_ORGS", "globex")])).await;
    exchange(&app, &unlisted, VERIFIER).await.assert_error(400, "bad_code");
    app.redeploy(env([("SIGN_IN_ORGS", "acme")])).await;
    app.github.world().remove_member(ACME, MEMBER);
    app.github.deliver_all().await;
    exchange(&app, &removed, VERIFIER).await.assert_error(400, "bad_code");
    assert_eq!(app.db.count("auth_sessions").await, 0);
}

#[tokio::test]
async fn only_a_listed_url_is_redirected_to() {
    let [cases, return_to]: [Value; 2] =
        [include_str!("cases/handoff.json"), include_str!("cases/return-to.json")]
            .map(|text| serde_json::from_str(text).unwrap());
    let app = App::with_env(env([("HANDOFF_TARGETS", cases["targets"].as_str().unwrap())])).await;
    let (browser, urls) = (app.browser(), |list: &Value| {
        serde_json::from_value::<Vec<String>>(list.clone()).unwrap()
    });
    for url in urls(&cases["accepted"]) {
        assert!(
            hand_off(&browser, &query(&url), OWNER).await.starts_with(&format!("{url}?code=")),
            "{url}"
        );
    }
    let refused = [urls(&cases["refused"]), urls(&return_to["becomeDefault"])].concat();
    let others = [
        format!("handoff={TARGET}"),
        query(TARGET) + "x",
        query(TARGET) + "&state=" + &"s".repeat(513),
    ];
    for query in refused.iter().map(|url| query(url)).chain(others) {
        let reply = browser.get(&format!("/api/auth/start?{query}")).await;
        assert_eq!(reply.location(), format!("{}{REFUSED}", app.url), "{query}");
    }
    for bad in [
        "https://*.app.test/",
        "http://app.test/",
        "javascript:/x",
        "myapp://a?b",
        "https://u@a.test",
        "localhost:3000",
        ",",
    ] {
        let settings =
            app.gateway.env().into_iter().chain(env([("HANDOFF_TARGETS", bad)])).collect();
        Folder::new().run_with(&["check"], &settings).await.assert_fails_with("HANDOFF_TARGETS");
    }
}

#[tokio::test]
async fn a_previews_server_vouches_for_its_url() {
    let (app, secret, preview) =
        (App::start().await, random_hex(), "https://pr-7.preview.test/api/handoff");
    let vouch = |key: &str, url: &str, ahead: i64| {
        let expires = time::OffsetDateTime::now_utc().unix_timestamp() + ahead;
        let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes()).unwrap();
        let mac = mac.chain_update(format!("{url}\n{}\n{expires}", challenge()));
        format!(
            "{}&expires={expires}&signature={}",
            query(url),
            hex::encode(mac.finalize().into_bytes())
        )
    };
    let browser = app.browser();
    let assert_refused = async |query: String| {
        browser.get(&format!("/api/auth/start?{query}")).await.assert_goes_to(REFUSED);
    };
    assert_refused(vouch("", preview, 300)).await;

    app.redeploy(env([("HANDOFF_SECRET", &secret)])).await;
    let good = vouch(&secret, preview, 300);
    exchange(&app, &parameter(&hand_off(&browser, &good, OWNER).await, "code"), VERIFIER)
        .await
        .ok();
    for query in [
        vouch(&random_hex(), preview, 300),
        vouch(&secret, preview, -5),
        vouch(&secret, preview, 660),
        vouch(&secret, "http://preview.test/", 300),
        vouch(&secret, "myapp://signed-in", 300),
        vouch(&secret, "https://preview.test/?a", 300),
        good.replace("pr-7", "pr-8"),
        good.replace(&challenge(), &"A".repeat(43)),
    ] {
        assert_refused(query).await;
    }
}

#[tokio::test]
async fn the_command_line_example_signs_in_through_a_real_browser() {
    let app = App::with_env(env([("HANDOFF_TARGETS", "http://127.0.0.1/signed-in")])).await;
    let mut command = Command::new("node");
    command.arg(root().join("examples/sign-in.mjs")).arg(&app.url);
    let mut example = Process::spawn(&mut command, &Log::default());
    let url = example.log.line_with("Open ").await.replace("Open ", "");
    assert_eq!(node("browser/handoff.js", json!({ "url": url })).await, "You can close this tab.");
    example.log.line_with("Signed in as sample-owner.").await;
    assert!(example.child.wait().await.unwrap().success());
}

#[tokio::test]
async fn every_target_that_check_accepts_can_be_used() {
    let targets = [
        ("http://localhost/done", "http://localhost:49152/done"),
        ("http://localhost", "http://localhost:1"),
        ("HTTP://LOCALHOST/Done", "HTTP://LOCALHOST:8080/Done"),
        ("http://127.0.0.2/done", "http://127.0.0.2:5/done"),
        ("http://[::1]/", "http://[::1]:5/"),
        ("https://localhost:8443/done", ""),
        ("https://app.test", ""),
        ("com.example.app:/oauth/done", ""),
        ("com.example.app://done", ""),
        ("com.example.app://", ""),
        ("com.Example.my-app+beta:///a%20b&c=d", ""),
        ("vscode://publisher.extension/done", ""),
        ("exp://127.0.0.1:8081/--/done", ""),
    ];
    let listed = targets.map(|(entry, _)| entry).join(",");
    let app = App::with_env(env([("HANDOFF_TARGETS", &listed)])).await;
    Folder::new().run_with(&["check"], &app.gateway.env()).await.assert_ok();
    for target in targets.into_iter().flat_map(<[&str; 2]>::from).filter(|url| !url.is_empty()) {
        let end = hand_off(&app.browser(), &query(target), MEMBER).await;
        assert!(end.starts_with(&format!("{}?code=", url::Url::parse(target).unwrap())), "{end}");
        exchange(&app, &parameter(&end, "code"), VERIFIER).await.ok();
    }
    let start = |target| app.browser().get(&format!("/api/auth/start?{}", query(target)));
    for other in
        ["http://localhost:1:2/done", "http://localhost.test:1/done", "com.example.app://done:1"]
    {
        start(other).await.assert_goes_to(REFUSED);
    }
}
