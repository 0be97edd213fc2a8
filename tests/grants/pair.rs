//! The pair behind a user's grants lives as long as GitHub honours it.

use futures_util::future::join_all;

use super::*;

#[tokio::test]
async fn fifty_requests_from_four_processes_cause_one_refresh_and_get_fifty_tokens() {
    for host in [Host::Vercel, Host::Lambda] {
        let app = App::with(Options { host, processes: 4, ..Options::default() }).await;
        grant(&stage(&app).await, "agent").await;
        let ids = Vec::from_iter(
            (0..50).map(|n| app.github.world().add_repository(ACME, &format!("more-{n}")).id),
        );
        expire(&app).await;
        app.github.world().latency = 200;
        app.github.world().token_lag = 1000;
        for reply in join_all(
            ids.iter().map(|id| ask(&app, "agent", json!({ "repositoryIds": [id] })).into_future()),
        )
        .await
        {
            reply.ok();
        }
        assert_eq!((app.github.calls(REFRESH), live(&app).1), (1, 50));
    }
}

#[tokio::test]
async fn an_incident_or_a_wrong_setting_ends_no_grant() {
    let not_found = Fault::Answer(404, &[], r#"{"message":"Not Found"}"#);
    let on_the_way = Fault::Answer(404, &[], "<h1>No</h1>");
    let cases = [
        ("", Fault::DOWN, 502),
        ("", Fault::HTML, 502),
        ("", Fault::USED_UP, 429),
        ("", on_the_way, 502),
        ("GET /api", Fault::UNAUTHORIZED, 502),
        ("/applications/", not_found, 502),
        (NARROW, Fault::UNAUTHORIZED, 500),
        (NARROW, Fault::AnswerLost, 502),
        ("/memberships/", on_the_way, 502),
        ("/memberships/", Fault::DOWN, 502),
    ];
    let trial = async |(pattern, fault, status)| {
        let app = App::with_env(env([("SIGN_IN_ORGS", "acme")])).await;
        grant(&stage(&app).await, "agent").await;
        for is_expired in [false, true] {
            if is_expired {
                expire(&app).await;
            }
            app.db
                .run("update hubgate.grantors set admitted_at = now() - interval '25 hours'")
                .await;
            app.github.fail(pattern, fault);
            assert_eq!(ask(&app, "agent", json!({})).await.status, status, "{pattern} {fault:?}");
            app.github.heal();
            assert!(works(&app, &token(&app, "agent").await).await);
        }
    };
    join_all(cases.map(trial)).await;

    let app = App::start().await;
    grant(&stage(&app).await, "agent").await;
    for (name, code) in
        [("GITHUB_CLIENT_SECRET", "misconfigured"), ("TOKEN_ENCRYPTION_KEY", "grant_corrupt")]
    {
        let right = app.setting(name);
        expire(&app).await;
        app.redeploy(env([(name, &random_hex())])).await;
        ask(&app, "agent", json!({})).await.assert_error(500, code);
        app.redeploy(env([(name, &right)])).await;
        token(&app, "agent").await;
    }
}

#[tokio::test]
async fn a_404_from_narrowing_causes_one_refresh_and_a_dead_pair_ends_the_grants() {
    let app = App::start().await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    let earlier = token(&app, "agent").await;
    app.github.fail(NARROW, Fault::Answer(404, &[], r#"{"message":"Not Found"}"#));
    let request = tokio::spawn(ask(&app, "agent", json!({ "fresh": true })).into_future());
    app.github.wait_for(REFRESH, 1).await;
    app.github.heal();
    request.await.unwrap().ok();
    assert_eq!(app.github.calls(REFRESH), 1);

    // GitHub's limit of ten tokens takes the oldest.
    for _ in 0..10 {
        app.signed_in(OWNER).await;
    }
    ask(&app, "agent", json!({ "fresh": true })).await.assert_error(403, "grant_required");
    assert!(!works(&app, &earlier).await && app.db.count("grants").await == 0);
}

#[tokio::test]
async fn a_kill_at_any_step_ends_no_grant_that_github_honours() {
    let steps = [
        "hubgate.use_grant(",
        "hubgate.claim_pair(",
        REFRESH,
        "hubgate.store_pair(",
        "/user/installations",
        NARROW,
        "hubgate.store_narrowed(",
    ];
    let trial = async |step: &str| {
        let (app, wire) = App::behind_chaos(Host::Vercel).await;
        grant(&stage(&app).await, "agent").await;
        expire(&app).await;
        let (caught, calls) = (wire.catch(step), app.github.calls(step));
        app.github.fail(step, Fault::Stalled);
        let request = tokio::spawn(ask(&app, "agent", json!({})).into_future());
        let statement = tokio::select! {
            caught = caught => caught.ok(),
            () = app.github.wait_for(step, calls + 1) => None,
        };
        app.gateway.kill().await;
        assert_eq!(request.await.unwrap().status, 502);
        statement.into_iter().for_each(|statement| statement.pass());
        tokio::time::sleep(std::time::Duration::from_millis(300)).await;
        app.github.heal();
        assert!(works(&app, &token(&app, "agent").await).await, "{step}");
    };
    join_all(steps.map(trial)).await;
}

#[tokio::test]
async fn an_app_whose_tokens_do_not_expire_needs_no_refresh() {
    let app = App::start().await;
    app.github.world().app.as_mut().unwrap().token_lifetime = None;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    assert!(works(&app, &token(&app, "agent").await).await);
    revoke(&browser, "agent").await.ok();
    assert_eq!((live(&app), app.github.calls(REFRESH)), ((1, 0), 0));
}

#[tokio::test]
async fn a_pair_opens_in_no_other_users_row_and_as_no_narrowed_token_or_session() {
    let app = App::start().await;
    let (owner, member) = (stage(&app).await, app.signed_in(MEMBER).await);
    grant(&owner, "agent").await;
    grant(&member, "agent").await;
    token(&app, "agent").await;
    app.db.run(
        "update hubgate.held_tokens set sealed = (select sealed from hubgate.held_tokens where user_id = 101 and kind = 'pair');
         update hubgate.auth_sessions set (github_token_encrypted, github_token_iv, github_token_tag) = (
           select sealed #>> '{access,encrypted}', sealed #>> '{access,iv}', sealed #>> '{access,tag}' from hubgate.held_tokens limit 1)",
    )
    .await;
    for user in [MEMBER, OWNER] {
        ask(&app, "agent", json!({ "userId": user })).await.assert_error(500, "grant_corrupt");
    }
    owner.viewer().await.assert_error(401, "session_corrupt");
}
