//! GitHub does what it was asked, and says so late.

use futures_util::future::join_all;

use crate::harness::*;
use crate::steps::grants::{self, NARROW, ask, grant, live, stage, token, works};

#[tokio::test]
async fn a_refresh_that_is_answered_late_loses_neither_a_session_nor_a_grant() {
    let trial = async |(host, seconds)| {
        let app = App::with(Options { host, processes: 2, ..Options::default() }).await;
        let browser = stage(&app).await;
        grant(&browser, "agent").await;
        app.expire_tokens().await;
        grants::expire(&app).await;
        app.github.fail(REFRESH, Fault::Late(seconds));
        let requests = [browser.viewer(), ask(&app, "agent", json!({}))];
        for reply in join_all(requests.map(Outgoing::into_future)).await {
            reply.assert_error(504, "github_timeout");
        }
        // These come while the answers are still on their way, past the first lease's end.
        let (viewer, narrowed) = tokio::join!(browser.viewer(), token(&app, "agent"));
        viewer.ok();
        assert!(works(&app, &narrowed).await);
        assert_eq!(app.github.calls(REFRESH), 2);
    };
    join_all([(Host::Vercel, 9), (Host::Vercel, 19), (Host::Lambda, 19)].map(trial)).await;
}

#[tokio::test]
async fn bad_refresh_token_ends_nothing_within_a_minute_of_a_claim_that_was_never_released() {
    let app = App::start().await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    app.expire_tokens().await;
    grants::expire(&app).await;
    app.github.world().grants.clear();
    let tables = ["auth_sessions", "held_tokens"];
    let change = async |to: &str| {
        app.db.run(&tables.map(|table| format!("update hubgate.{table} set {to};")).concat()).await;
    };
    change("refresh_lease = 'frozen', refresh_lease_expires_at = now()").await;
    for _ in 0..2 {
        browser.viewer().await.assert_error(502, "github_unavailable");
        ask(&app, "agent", json!({})).await.assert_error(502, "github_unavailable");
    }
    change("lease_abandoned_at = lease_abandoned_at - interval '47 s'").await;
    browser.viewer().await.assert_error(401, "reauthenticate");
    ask(&app, "agent", json!({})).await.assert_error(403, "grant_required");
}

#[tokio::test]
async fn a_token_that_comes_after_its_request_has_given_up_is_revoked() {
    let app = App::start().await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    let (signing_in, granting) =
        (app.browser(), grants::come_back(&browser, "nightly", OWNER).await);
    let signing_in = signing_in.get(&signing_in.begin_sign_in("", MEMBER).await);
    for call in ["access_token$", NARROW] {
        app.github.fail(call, Fault::Late(9));
    }
    let (signed_in, granted, narrowed) =
        tokio::join!(signing_in, granting, ask(&app, "agent", json!({})));
    signed_in.assert_goes_to("/account?authError=github_unavailable");
    granted.assert_goes_to("/account?authError=github_unavailable");
    narrowed.assert_error(504, "github_timeout");
    until(|| live(&app) == (2, 0)).await;
}

#[test]
fn both_platforms_give_a_function_that_can_refresh_a_minute() {
    let read = |file| std::fs::read_to_string(root().join(file)).unwrap();
    let (vercel, template) = (read("vercel.json").parse::<Value>().unwrap(), read("template.yaml"));
    let refreshing = all_routes()
        .filter(|route| settings_of(&route.binary()).contains(&"TOKEN_ENCRYPTION_KEY".into()));
    for route in refreshing {
        assert_eq!(vercel["functions"][format!("api/{}.rs", route.function())]["maxDuration"], 60);
        let properties =
            format!("{{ Binary: {} }}\n    Properties:\n      Timeout: 60", route.binary());
        assert!(template.contains(&properties), "{}", route.path);
    }
}
