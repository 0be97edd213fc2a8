//! Sign in, install, query and sign out.

use crate::harness::*;

pub async fn run(app: &App) {
    assert_eq!(app.browser().get("/api/health").await.ok(), json!({ "ok": true }));
    let browser = app.signed_in(OWNER).await;
    assert_eq!(browser.session().await["user"]["login"], "sample-owner");

    browser.get(&browser.begin_install("returnTo=/done", ACME).await).await.assert_goes_to("/done");
    app.github.deliver_all().await;
    assert_eq!(app.github.world().attempts[0].status, Some(200));
    app.assert_tables_match_github().await;
    let status = browser.get("/api/install/status").await.ok();
    assert_eq!(status["installations"][0]["account"]["login"], "acme");

    app.expire_tokens().await;
    for reply in at_once(20, browser.graphql("OrgRepositories", json!({ "login": "acme" }))).await {
        assert_eq!(reply.ok()["data"]["organization"]["repositories"]["totalCount"], 4);
    }
    assert_eq!(app.github.calls(REFRESH), 1);
    for reply in at_once(20, browser.get("/api/auth/session")).await {
        assert_eq!(
            reply.ok()["session"]["installationIds"],
            json!([status["installations"][0]["id"]])
        );
    }
    assert_eq!(app.cron("session-gc").await.ok()["more"], false);
    assert_eq!(app.cron("reconcile").await.ok()["checked"], 1);

    let id = browser.session_id();
    assert_eq!(browser.logout("").await.ok(), json!({ "ok": true }));
    assert_eq!(browser.cookie("gh_session"), None);
    app.browser().viewer().bearer(&id).await.assert_error(401, "unauthenticated");
    assert!(app.github.world().grants.is_empty());
}
