//! The two routes that hand tokens to the user's own service.

use std::collections::HashSet;

use ::http::Method;

use crate::harness::*;
use crate::steps::services::{INSTALLATION, MINT, USER, open, with_token};

on_every_host!(the_routes_are_closed_to_all_but_the_service, a_token_is_narrowed_as_asked);

pub fn ask(app: &App, path: &str, body: &Value) -> Outgoing {
    app.browser().post(path, body.to_string()).bearer(&app.setting("SERVICE_SECRET"))
}

async fn the_routes_are_closed_to_all_but_the_service(app: App) {
    let (browser, previous) = (app.signed_in(OWNER).await, random_hex());
    let bodies = [
        (INSTALLATION, json!({ "installationId": app.install(ACME).await })),
        (USER, json!({ "sessionToken": browser.session_id() })),
    ];
    app.redeploy(env([
        ("SERVICE_SECRET_PREVIOUS", &previous),
        ("ALLOWED_ORIGINS", "https://a.test"),
    ]))
    .await;
    for (path, body) in &bodies {
        browser.post(path, body.to_string()).bearer(&previous).await.assert_error(404, "not_found");
    }
    open(&app).await;
    for (path, body) in &bodies {
        let request = browser.post(path, body.to_string()).header("origin", "https://a.test");
        request.clone().await.assert_error(401, "bad_service_secret");
        for wrong in [browser.session_id(), app.setting("CRON_SECRET"), String::new()] {
            request.clone().bearer(&wrong).await.assert_error(401, "bad_service_secret");
        }
        let preflight = browser.request(Method::OPTIONS, path).header("origin", "https://a.test");
        let preflight = preflight.header("access-control-request-method", "POST").await;
        for (reply, status) in [(preflight, 405), (request.bearer(&previous).await, 200)] {
            assert_eq!((reply.status, reply.header("access-control-allow-origin")), (status, ""));
        }
    }
    assert_eq!(app.log().entry_with("user_token_issued").await["user_id"], OWNER);
    assert_eq!(
        app.log().entry_with("installation_token_issued").await["installation_id"],
        bodies[0].1["installationId"]
    );
    app.log().line_with("refused_service").await;
}

async fn a_token_is_narrowed_as_asked(app: App) {
    open(&app).await;
    let id = app.install(ACME).await;
    let narrow = json!({ "installationId": id, "repositoryIds": [1002], "permissions": { "issues": "read" } });
    let floats = json!({ "installationId": id as f64, "repositoryIds": [1002.0] });
    for (body, repositories, permissions) in
        [(json!({ "installationId": id }), 4, 5), (narrow, 1, 2), (floats, 1, 5)]
    {
        let issued = ask(&app, INSTALLATION, &body).await.ok();
        assert_eq!(issued["permissions"].as_object().unwrap().len(), permissions);
        let listed = with_token(&app, "/installation/repositories", &issued["token"]).await;
        assert_eq!(listed.ok()["total_count"], repositories);
    }
}

#[tokio::test]
async fn whatever_would_narrow_nothing_is_refused() {
    let app = App::start().await;
    open(&app).await;
    let id = app.install(ACME).await;
    let with = |name: &str, value: Value| {
        let mut body = json!({ "installationId": id });
        body[name] = value;
        ask(&app, INSTALLATION, &body)
    };
    for (name, value) in [
        ("repositoryIds", json!(null)),
        ("repositoryIds", json!([])),
        ("repositoryIds", json!([null])),
        ("repositoryIds", (1..=501).collect()),
        ("repository_ids", json!([1002])),
        ("permissions", json!(null)),
        ("permissions", json!({})),
        ("permissions", json!({ "issues": null })),
        ("permissions", json!({ "issues": "none" })),
        ("installationId", json!(null)),
        ("installationId", json!(0)),
        ("installationId", json!(id as f64 + 0.5)),
        ("installationId", json!(id.to_string())),
    ] {
        with(name, value).await.assert_error(400, "bad_request");
    }
    assert_eq!(app.github.calls(MINT), 0);
    for (name, value) in
        [("permissions", json!({ "isues": "read" })), ("repositoryIds", json!([1006]))]
    {
        with(name, value).await.assert_error(400, "bad_request");
    }
    with("installationId", json!(999)).await.assert_error(404, "not_accessible");
    app.github.fail(MINT, Fault::USED_UP);
    with("installationId", json!(id)).await.assert_error(429, "github_rate_limited");
}

#[tokio::test]
async fn a_permission_that_is_not_accepted_is_named_with_the_page_for_it() {
    let app = App::start().await;
    open(&app).await;
    let id = app.install(ACME).await;
    let accept =
        |accepted| app.github.world().installations.get_mut(&id).unwrap().accepted = accepted;
    accept(Some(registration().permissions));
    app.github.world().app.as_mut().unwrap().permissions.insert("issues".into(), "write".into());
    let request = ask(
        &app,
        INSTALLATION,
        &json!({ "installationId": id, "permissions": { "issues": "write", "contents": "read" } }),
    );
    let reply = request.clone().await;
    assert!(reply.assert_error(403, "permission_not_granted").contains("accepted issues=write."));
    assert_eq!(reply.json()["url"], format!("{}/settings/installations/{id}", app.github.origin()));
    accept(None);
    request.await.ok();
}

#[tokio::test]
async fn a_token_is_cached_for_its_own_narrowing_and_not_past_a_suspension_or_deletion() {
    let app = App::in_one_process().await;
    open(&app).await;
    let id = app.install(ACME).await;
    app.github.world().latency = 300;
    let request = |ids: Value| {
        ask(&app, INSTALLATION, &json!({ "installationId": id, "repositoryIds": ids }))
    };
    let first = at_once(200, request(json!([1001, 1002]))).await.remove(0).ok();
    assert_eq!(
        (request(json!([1002, 1001])).await.ok(), app.github.calls(MINT)),
        (first.clone(), 1)
    );
    assert_ne!(request(json!([1001])).await.ok()["token"], first["token"]);

    for suspended in [true, false] {
        app.github.world().set_suspended(id, suspended);
        app.github.deliver_all().await;
        let reply = request(json!([1001, 1002])).await;
        assert_eq!(reply.status, if suspended { 404 } else { 200 });
        assert_ne!(reply.json()["token"], first["token"]);
    }
    // Known through reconcile alone.
    app.github.world().installations.clear();
    app.cron("reconcile").await.ok();
    request(json!([1001, 1002])).await.assert_error(404, "not_accessible");
}

#[tokio::test]
async fn callers_who_wait_for_one_token_share_its_failure_and_the_next_tries_again() {
    let app = App::in_one_process().await;
    open(&app).await;
    let request = ask(&app, INSTALLATION, &json!({ "installationId": app.install(ACME).await }));
    app.github.fail(MINT, Fault::Stalled);
    for reply in at_once(20, request.clone()).await {
        reply.assert_error(504, "github_timeout");
    }
    assert_eq!(app.github.calls(MINT), 1);
    app.github.heal();
    request.await.ok();
}

#[tokio::test]
async fn a_users_token_is_refreshed_once_and_works_at_once() {
    let app = App::with(Options { processes: 2, ..Options::default() }).await;
    open(&app).await;
    let browser = app.signed_in(OWNER).await;
    let request = ask(&app, USER, &json!({ "sessionToken": browser.session_id() }));
    app.expire_tokens().await;
    app.github.world().token_lag = 1000;
    app.github.world().latency = 300;
    for reply in at_once(10, request.clone()).await {
        let lent = reply.ok();
        assert!(!reply.body.contains("ghr_") && lent["expiresAt"].is_string());
        assert_eq!(lent["user"], browser.session().await["user"]);
        with_token(&app, "/user", &lent["token"]).await.ok();
    }
    assert_eq!(app.github.calls(REFRESH), 1);

    let handle = browser.session().await["id"].take();
    browser.logout("").await.ok();
    request.await.assert_error(401, "unauthenticated");
    for wrong in [handle, json!("x")] {
        ask(&app, USER, &json!({ "sessionToken": wrong }))
            .await
            .assert_error(401, "unauthenticated");
    }
    ask(&app, USER, &json!({})).await.assert_error(400, "bad_request");
}

#[tokio::test]
async fn a_clock_that_is_off_is_not_blamed_on_the_key() {
    let app = App::start().await;
    let body = json!({ "installationId": app.install(ACME).await });
    open(&app).await;
    for seconds in [-90, 900, -7200, 0] {
        app.github.world().clock_ahead = seconds;
        app.redeploy(Env::new()).await;
        let before = app.github.calls(MINT);
        at_once(5, ask(&app, INSTALLATION, &body)).await.iter().for_each(|reply| drop(reply.ok()));
        ask(&app, INSTALLATION, &body).await.ok();
        assert_eq!(app.github.calls(MINT) - before, if seconds == 0 { 1 } else { 2 }, "{seconds}");

        // The process that learnt one time meets another.
        app.github.world().clock_ahead = seconds - 100;
        app.cron("reconcile").await.ok();
        let library = || app.settings().load::<shared::github::App>().unwrap();
        assert_eq!(library().installations().await.unwrap().items.len(), 1);
    }
    app.github.world().clock_ahead = -90;
    app.redeploy(env([("GITHUB_APP_ID", "99999999")])).await;
    let message = ask(&app, INSTALLATION, &body).await.assert_error(500, "misconfigured");
    assert!(message.contains("GITHUB_APP_ID"), "{message}");
}

#[tokio::test]
async fn a_fresh_token_is_nobody_elses_and_ends_the_cached_one_in_every_process() {
    let app = App::with(Options { processes: 4, ..Options::default() }).await;
    let id = app.install(ACME).await;
    open(&app).await;
    let (usual, fresh) =
        (json!({ "installationId": id }), json!({ "installationId": id, "fresh": true }));
    let other = json!({ "installationId": id, "permissions": { "issues": "read" } });
    let tokens = async |body| {
        let replies = at_once(8, ask(&app, INSTALLATION, body)).await;
        replies.iter().map(|reply| reply.ok()["token"].take()).collect::<HashSet<_>>()
    };
    let revoke = async |tokens: &HashSet<Value>| {
        for token in tokens {
            let url = format!("{}/api/v3/installation/token", app.github.origin());
            let request = app.browser().request(Method::DELETE, &url);
            assert_eq!(request.bearer(token.as_str().unwrap()).await.status, 204);
        }
    };
    let others = tokens(&other).await;
    revoke(&tokens(&usual).await).await;
    app.db
        .run("insert into hubgate.token_renewals values ('old', now() - interval '3 hours')")
        .await;

    let own = tokens(&fresh).await;
    assert_eq!(own.len(), 8);
    let shared = tokens(&usual).await;
    revoke(&own).await;
    assert_eq!(shared.len(), 4);
    for token in &shared {
        with_token(&app, "/installation/repositories", token).await.ok();
    }
    assert_eq!((tokens(&other).await, app.db.count("token_renewals").await), (others, 1));
    ask(&app, INSTALLATION, &json!({ "installationId": id, "fresh": null }))
        .await
        .assert_error(400, "bad_request");
}

#[tokio::test]
async fn a_crowd_gets_tokens_or_is_told_how_long_to_wait() {
    for (latency, count, refusal, most_calls) in
        [(500, 400, "github_rate_limited", 220), (6000, 60, "rate_limited", 40)]
    {
        let app = App::in_one_process().await;
        open(&app).await;
        let request = ask(
            &app,
            INSTALLATION,
            &json!({ "installationId": app.install(ACME).await, "fresh": true }),
        );
        app.github.world().latency = latency;
        for reply in at_once(count, request).await.iter().filter(|reply| reply.status != 200) {
            assert!(
                reply.status == 429 && reply.header("retry-after").parse::<u32>().is_ok(),
                "{reply:?}"
            );
        }
        app.log().line_with(&format!("\"{refusal}\"")).await;
        assert!(app.github.calls(MINT) <= most_calls);
    }
}

#[tokio::test]
async fn a_refused_body_names_its_field_and_no_value() {
    let app = App::start().await;
    open(&app).await;
    let secret = random_hex();
    for (path, body, expected) in [
        (INSTALLATION, json!({ "installationId": "1" }), "wrong value in `installationId`"),
        (
            INSTALLATION,
            json!({ "installationId": 1, "repositoryIds": [1, null] }),
            "wrong value in `repositoryIds`",
        ),
        (
            INSTALLATION,
            json!({ "installationId": 1, "permissions": { "issues": secret } }),
            "wrong value in `permissions`",
        ),
        (
            INSTALLATION,
            json!({ "installationId": 1, "permission": {} }),
            "unknown field `permission`",
        ),
        (INSTALLATION, json!({ &secret: 1 }), "an unknown or mistyped field"),
        (INSTALLATION, json!({ "<b>": 1 }), "an unknown or mistyped field"),
        (USER, json!({}), "lacks the field `sessionToken`"),
    ] {
        let message = ask(&app, path, &body).await.assert_error(400, "bad_request");
        assert!(message.contains(expected) && !message.contains(&secret), "{message}");
    }
}
