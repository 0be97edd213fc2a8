//! Listing, granting and revoking.

use super::*;

on_every_host!(a_users_grants_share_one_pair_that_goes_with_the_last_of_them);

async fn a_users_grants_share_one_pair_that_goes_with_the_last_of_them(app: App) {
    let browser = stage(&app).await;
    let all = browser.get(GRANTS).await.ok()["grants"].take();
    assert_eq!(
        [&all[0]["service"], &all[1]["service"], &all[2]],
        [&json!("agent"), &json!("nightly"), &Value::Null]
    );
    assert_eq!(all[0]["permissions"], json!({ "contents": "read", "issues": "write" }));
    assert!(
        all[0]["granted"] == false
            && all[0]["createdAt"].is_null()
            && all[0]["offer"]["abilities"] == all[0]["abilities"]
    );

    let body = json!({ "service": "agent", "returnTo": "/settings?a=1", "version": all[0]["offer"]["version"] });
    let (page, session) =
        (browser.post(GRANTS, body.to_string()).await.ok()["url"].take(), browser.session_id());
    let page = page.as_str().unwrap();
    assert!(
        parameter(page, "prompt") == "select_account"
            && parameter(page, "code_challenge").len() == 43
    );
    browser.get(&browser.authorize(page, OWNER).await).await.assert_goes_to("/settings?a=1");
    grant(&browser, "nightly").await;
    let agent = listed(&browser, "agent").await;
    assert!(agent["granted"] == true && agent["createdAt"].is_string() && agent["offer"].is_null());
    assert_eq!((live(&app), browser.session_id()), ((2, 0), session));
    assert_eq!(listed(&app.signed_in(MEMBER).await, "agent").await["granted"], false);

    for (service, pairs) in [("agent", 3), ("agent", 3), ("nightly", 2)] {
        assert_eq!(revoke(&browser, service).await.ok(), json!({ "ok": true }));
        assert_eq!(
            (&listed(&browser, service).await["granted"], live(&app).0),
            (&json!(false), pairs)
        );
    }
    assert_eq!((app.db.count("grantors").await, app.db.count("held_tokens").await), (0, 0));
    grant(&browser, "nightly").await;
}

#[tokio::test]
async fn only_the_users_own_page_can_begin_and_only_its_browser_can_finish() {
    let app = App::start().await;
    let (browser, stranger) = (stage(&app).await, app.browser());
    for request in [
        stranger.get(GRANTS),
        revoke(&stranger, "agent"),
        begin(&stranger, "agent").bearer(&browser.session_id()),
    ] {
        request.await.assert_error(401, "unauthenticated");
    }
    for request in [
        begin(&browser, "agent"),
        begin(&browser, "agent").bearer(&browser.session_id()),
        revoke(&browser, "agent"),
    ] {
        request
            .header("origin", "https://other.test")
            .await
            .assert_error(403, "origin_not_allowed");
    }
    for request in [begin(&browser, "deploy"), begin(&browser, "a\0"), revoke(&browser, "agnet")] {
        request.await.assert_error(404, "not_found");
    }
    browser
        .post(GRANTS, r#"{"service":"agent","revok":true}"#)
        .await
        .assert_error(400, "bad_request");
    assert!(browser.get(&format!("{GRANTS}?service=agent")).await.cookies().is_empty());

    // The link of one browser is of no use in another, even to the same user.
    let (page, other) =
        (begin(&browser, "agent").await.ok()["url"].take(), app.signed_in(OWNER).await);
    let page = page.as_str().unwrap();
    other
        .get(&other.authorize(page, OWNER).await)
        .await
        .assert_goes_to("/account?authError=invalid_state");
    let as_install =
        format!("/api/install/callback?installation_id=1008&state={}", parameter(page, "state"));
    browser.get(&as_install).await.assert_goes_to("/account?installError=invalid_state");
    come_back(&browser, "agent", 0).await.await.assert_goes_to("/account?authError=access_denied");
    come_back(&browser, "agent", MEMBER)
        .await
        .await
        .assert_goes_to("/account?authError=wrong_account");

    let callback = come_back(&browser, "agent", OWNER).await;
    browser.logout("").await.ok();
    callback.await.assert_goes_to("/account?authError=unauthenticated");
    assert_eq!(
        (live(&app), app.db.count("grantors").await, app.db.count("held_tokens").await),
        ((1, 0), 0, 0)
    );

    for _ in 0..30 {
        begin(&other, "agent").await.ok();
        other.get("/api/auth/start").await;
        other.get("/api/install/start").await;
    }
    assert!(other.cookie_header().len() < 2048);
}

#[tokio::test]
async fn a_user_agrees_only_to_what_they_were_shown_and_can_revoke_a_service_that_is_gone() {
    let app = App::on(Host::Dev).await;
    let browser = stage(&app).await;
    grant(&browser, "nightly").await;
    let (shown, callback) =
        (listed(&browser, "agent").await, come_back(&browser, "agent", OWNER).await);
    edit(&app, "agent", "read", "write").await;
    callback.await.assert_goes_to("/account?authError=service_changed");
    let stale = json!({ "service": "agent", "version": shown["offer"]["version"] });
    browser.post(GRANTS, stale.to_string()).await.assert_error(400, "service_changed");

    edit(&app, "nightly", "read", "write").await;
    let wider = listed(&browser, "nightly").await;
    assert_eq!(
        [&wider["permissions"]["issues"], &wider["offer"]["abilities"][0]],
        ["read", "Read and change issues and their comments"]
    );

    app.gateway.deploy_services(Env::new()).await;
    let gone = listed(&browser, "nightly").await;
    assert!(
        gone["granted"] == true
            && gone["description"] == "Sums up your issues"
            && gone["offer"].is_null()
    );
    revoke(&browser, "nightly").await.ok();
    assert_eq!((browser.get(GRANTS).await.ok(), live(&app)), (json!({ "grants": [] }), (1, 0)));
}

#[tokio::test]
async fn a_body_that_names_another_user_changes_nothing() {
    let app = App::start().await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    let send = |path, mut body: Value, user: i64| {
        body["userId"] = user.into();
        browser.post(path, body.to_string())
    };
    let changes = [
        (GRANTS, json!({ "service": "nightly" })),
        (GRANTS, json!({ "service": "agent", "revoke": true })),
        ("/api/auth/logout", json!({ "everywhere": true })),
        ("/api/auth/logout", json!({})),
    ];
    for (path, body) in changes.clone() {
        send(path, body.clone(), 0).await.assert_error(400, "bad_request");
        let reply = send(path, body, MEMBER).await;
        reply.assert_error(409, "other_user");
        assert!(reply.cookies().is_empty());
    }
    assert_eq!(listed(&browser, "agent").await["granted"], true);
    for (path, body) in changes {
        send(path, body, OWNER).await.ok();
    }
    assert_eq!(live(&app), (0, 0));
}
