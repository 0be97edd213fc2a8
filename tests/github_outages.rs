//! Each way that GitHub fails, at each call that Hubgate makes.

use futures_util::future::join_all;

use crate::harness::*;

/// Runs `test` once for each fault, with the status and code that a JSON route should answer.
async fn under_each_fault(test: impl AsyncFn(&App, Fault, u16, &str)) {
    let faults = [
        (Fault::Stalled, 504, "github_timeout"),
        (Fault::DOWN, 502, "github_unavailable"),
        (
            Fault::Answer(504, &[], "<h1>We couldn't respond in time</h1>"),
            502,
            "github_unavailable",
        ),
        (Fault::HTML, 502, "github_unavailable"),
        (Fault::Truncated, 502, "github_unavailable"),
        (Fault::USED_UP, 429, "github_rate_limited"),
    ];
    for (fault, status, code) in faults {
        let app = App::on(Host::InProcess).await;
        app.install(ACME).await;
        test(&app, fault, status, code).await;
    }
}

/// The other tests here have shorter limits. This one has a deployed function, and the real clock.
#[tokio::test]
async fn a_deployed_function_gives_up_on_github_by_itself() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    app.github.fail("", Fault::Stalled);
    let requests = [(browser.get("/api/install/status?refresh=1"), 8.0), (browser.viewer(), 12.0)];
    let wait = async |(request, seconds): (Outgoing, f64)| {
        let reply = request.await;
        reply.assert_error(504, "github_timeout");
        let entry = app.log().entry_with(reply.header("x-request-id")).await;
        assert!(entry["duration_ms"].as_f64().unwrap() >= seconds * 1000.0, "{entry}");
    };
    join_all(requests.map(wait)).await;
}

#[tokio::test]
async fn a_sign_in_fails_clearly_and_keeps_the_old_session() {
    join_all(["/login/oauth/access_token", "/user$"].map(|call| {
        under_each_fault(async move |app, fault, _, _| {
            let browser = app.signed_in(OWNER).await;
            app.github.fail(call, fault);
            browser.sign_in(OWNER).await.assert_goes_to("/account?authError=github_unavailable");
            assert!(browser.is_signed_in().await);
        })
    }))
    .await;
}

#[tokio::test]
async fn optional_calls_fail_neither_a_sign_in_nor_a_logout() {
    join_all(["/user/emails", "/user/installations", "DELETE "].map(|call| {
        under_each_fault(async move |app, fault, _, _| {
            app.github.fail(call, fault);
            let browser = app.signed_in(MEMBER).await;
            browser.logout("").await.ok();
            assert_eq!((app.github.calls(call), app.db.count("auth_sessions").await), (1, 0));
        })
    }))
    .await;
}

#[tokio::test]
async fn calls_with_the_users_token_fail_clearly_and_end_no_session() {
    under_each_fault(async |app, fault, status, code| {
        let expired = app.signed_in(MEMBER).await;
        app.expire_tokens().await;
        let browser = app.signed_in(OWNER).await;
        let callback = browser.begin_install("", OWNER).await;
        let id = browser.session().await["installationIds"][0].take();
        let requests = [
            expired.viewer(),
            browser.viewer(),
            browser.get("/api/install/status?refresh=1"),
            browser.get(&format!("/api/install/status?installationId={id}")),
        ];
        app.github.fail("", fault);
        let (replies, install) =
            tokio::join!(join_all(requests.map(Outgoing::into_future)), browser.get(&callback));
        for reply in replies {
            reply.assert_error(status, code);
        }
        install.assert_goes_to("/account?installError=github_unavailable");
        assert!(expired.is_signed_in().await);
        assert_eq!(browser.session().await["installationIds"], json!([id]));
    })
    .await;
}

#[tokio::test]
async fn reconcile_fails_clearly_and_removes_nothing() {
    let calls = [
        "/deliveries?",
        "/app/installations?",
        "GET /api/v3/app/installations/",
        "/access_tokens",
        "/installation/repositories",
        "GET /api/v3/app/hook/deliveries/",
        "/attempts",
    ];
    join_all(calls.map(|call| {
        under_each_fault(async move |app, fault, status, code| {
            app.github.world().stage_deliveries(1, 0, |_| None);
            app.github.world().attempts[1].lacks_payload = true;
            app.github.fail(call, fault);
            app.cron("reconcile").await.assert_error(status, code);
            app.assert_tables_match_github().await;
        })
    }))
    .await;
}
