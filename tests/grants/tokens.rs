//! What a service is handed.

use super::*;

on_every_host!(a_service_acts_within_the_grant_after_the_user_has_signed_out);

async fn a_service_acts_within_the_grant_after_the_user_has_signed_out(app: App) {
    let browser = stage(&app).await;
    let globex = app.install(GLOBEX).await;
    let refusal = ask(&app, "nightly", json!({})).await;
    refusal.assert_error(403, "grant_required");
    assert_eq!(refusal.json()["url"], format!("{}/account", app.url));
    grant(&browser, "nightly").await;
    browser.logout("").await.ok();

    let issued = ask(&app, "nightly", json!({})).await.ok();
    assert_eq!(issued["permissions"], json!({ "issues": "read", "metadata": "read" }));
    assert!(issued["user"]["login"] == "sample-owner" && issued["expiresAt"].is_string());
    assert!(app.github.world().grants.iter().all(|pair| issued["token"] != pair.access_token));
    let elsewhere = ask(&app, "nightly", json!({ "installationId": globex })).await.ok();
    for (repository, statuses) in
        [("acme/api", [200, 404]), ("acme/payroll", [404, 404]), ("globex/reactor", [404, 200])]
    {
        for (token, status) in [&issued["token"], &elsewhere["token"]].into_iter().zip(statuses) {
            assert_eq!(
                with_token(&app, &format!("/repos/{repository}"), token).await.status,
                status
            );
        }
    }
    let record = format!(
        r#"token_records where (service, user_id, installation_id, token_sha256) = ('nightly', 101, 1008, '{}')
           and narrowing = '{{"repository_ids":[1002],"permissions":{{"issues":"read"}}}}'"#,
        crate::token_records::sha256(&issued)
    );
    assert_eq!(app.db.count(&record).await, 1);
    assert!(listed(&app.signed_in(OWNER).await, "nightly").await["lastUsedAt"].is_string());

    let (before, session) = (app.github.calls(""), json!({ "sessionToken": random_hex() }));
    for (service, body, status, code) in [
        ("nightly", json!({ "permissions": { "issues": "write" } }), 403, "beyond_ceiling"),
        ("nightly", json!({ "repositoryIds": [1004] }), 403, "beyond_ceiling"),
        ("nightly", json!({ "installationId": 7 }), 403, "beyond_ceiling"),
        ("nightly", json!({ "repositoryIds": [] }), 400, "bad_request"),
        ("nightly", json!({ "permissions": null }), 400, "bad_request"),
        ("nightly", json!({ "userId": 0 }), 400, "bad_request"),
        ("nightly", session.clone(), 400, "bad_request"),
        ("deploy", session, 400, "bad_request"),
        ("nightly", json!({ "userId": MEMBER }), 403, "grant_required"),
        ("agent", json!({}), 403, "grant_required"),
        ("deploy", json!({}), 403, "beyond_ceiling"),
    ] {
        ask(&app, service, body).await.assert_error(status, code);
    }
    ask(&app, "nightly", json!({}))
        .bearer(&app.setting("SERVICE_SECRET_AGENT"))
        .await
        .assert_error(401, "bad_service_secret");
    crate::steps::services::open(&app).await;
    let unnamed = json!({ "userId": OWNER, "installationId": 1008 });
    crate::service_tokens::ask(&app, USER, &unnamed).await.assert_error(400, "bad_request");
    assert_eq!(app.github.calls(""), before);
}

#[tokio::test]
async fn a_grant_is_what_was_agreed_cut_down_to_todays_file() {
    let app = App::on(Host::Dev).await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    let permissions = async || ask(&app, "agent", json!({})).await.ok()["permissions"].take();
    for (from, to, contents, issues) in [
        ("", "", "read", "write"),
        ("write", "read", "read", "read"),
        ("read", "write", "read", "write"),
    ] {
        edit(&app, "agent", from, to).await;
        assert_eq!(
            permissions().await,
            json!({ "contents": contents, "issues": issues, "metadata": "read" })
        );
    }
    let more = ask(&app, "agent", json!({ "permissions": { "contents": "write" } })).await;
    assert!(
        more.assert_error(403, "beyond_ceiling").contains("contents")
            && more.json()["url"].is_string()
    );
    grant(&browser, "agent").await;
    assert_eq!(permissions().await["contents"], "write");
    edit(&app, "agent", "users = true", "").await;
    ask(&app, "agent", json!({})).await.assert_error(403, "beyond_ceiling");
}

#[tokio::test]
async fn a_token_is_used_again_for_one_round_trip_and_only_for_the_very_same_request() {
    let (app, wire) = App::behind_chaos(Host::Lambda).await;
    let (browser, member) = (stage(&app).await, app.signed_in(MEMBER).await);
    for (browser, service) in [(&browser, "agent"), (&browser, "nightly"), (&member, "agent")] {
        grant(browser, service).await;
    }
    let narrow = json!({ "repositoryIds": [1002], "permissions": { "issues": "read" } });
    let mut tokens = Vec::new();
    for (service, body) in [
        ("agent", json!({})),
        ("agent", json!({ "userId": MEMBER })),
        ("agent", narrow.clone()),
        ("nightly", narrow),
    ] {
        let first = ask(&app, service, body.clone()).await.ok();
        let before = (wire.round_trips() + 1, app.github.calls(""));
        assert_eq!(
            (&ask(&app, service, body).await.ok(), (wire.round_trips(), app.github.calls(""))),
            (&first, before)
        );
        assert!(!tokens.contains(&first["token"]));
        tokens.push(first["token"].clone());
    }
    assert_eq!(app.db.count("token_records").await, 8);

    let fresh = ask(&app, "agent", json!({ "fresh": true })).await.ok()["token"].take();
    assert!(fresh != tokens[0] && token(&app, "agent").await == fresh);
    app.db.run("update hubgate.held_tokens set expires_at = now() + interval '9 minutes' where kind = 'narrowed'").await;
    assert_ne!(token(&app, "agent").await, fresh);
    for is_suspended in [true, false] {
        app.github.world().set_suspended(1008, is_suspended);
        app.github.deliver_all().await;
        assert_eq!(
            ask(&app, "agent", json!({})).await.status,
            if is_suspended { 404 } else { 200 }
        );
    }
    // Only the user's own installations count.
    let globex = json!({ "userId": MEMBER, "installationId": app.install(GLOBEX).await });
    ask(&app, "agent", globex).await.assert_error(404, "not_accessible");
    app.github.world().installations.get_mut(&1008).unwrap().accepted =
        Some(registration().permissions);
    ask(&app, "agent", json!({ "fresh": true })).await.assert_error(403, "permission_not_granted");
}

#[tokio::test]
async fn a_user_has_at_most_a_hundred_and_a_crowd_shares_one() {
    let app = App::with(Options { processes: 4, ..Options::default() }).await;
    grant(&stage(&app).await, "agent").await;
    app.github.world().latency = 300;
    at_once(300, ask(&app, "agent", json!({}))).await.iter().for_each(|reply| drop(reply.ok()));
    until(|| live(&app).1 == 1).await;

    let ids = Vec::from_iter(
        (0..120).map(|n| app.github.world().add_repository(ACME, &format!("more-{n}")).id),
    );
    let each =
        ids.iter().map(|id| ask(&app, "agent", json!({ "repositoryIds": [id] })).into_future());
    let refused: Vec<_> = futures_util::future::join_all(each)
        .await
        .into_iter()
        .filter(|reply| reply.status != 200)
        .collect();
    assert!(
        refused.len() == 21
            && refused
                .iter()
                .all(|reply| reply.status == 429 && reply.header("retry-after").len() == 5),
        "{refused:?}"
    );
    until(|| live(&app).1 == 100).await;
    token(&app, "agent").await;
    app.db.run("update hubgate.held_tokens set expires_at = now() where kind = 'narrowed'").await;
    token(&app, "agent").await;
    app.cron("session-gc").await.ok();
    assert_eq!(app.db.count("held_tokens").await, 2);
}

#[tokio::test]
async fn no_token_leaves_that_is_wider_than_asked_or_is_not_stored_or_not_recorded() {
    let app = App::start().await;
    grant(&stage(&app).await, "agent").await;
    let wide =
        r#"{"token":"wide","expires_at":null,"installation":{"permissions":{"members":"read"}}}"#;
    app.github.fail(NARROW, Fault::Answer(200, &[], wide));
    ask(&app, "agent", json!({})).await.assert_error(400, "bad_request");
    assert_eq!(app.github.bodies("DELETE"), [r#"{"access_token":"wide"}"#]);
    app.github.heal();
    for (table, narrowed) in [("held_tokens", 0), ("token_records", 1)] {
        app.db
            .run(&format!(
                "alter table hubgate.{table} add constraint full_disk check (false) not valid"
            ))
            .await;
        ask(&app, "agent", json!({})).await.assert_error(503, "database_unavailable");
        until(|| live(&app).1 == narrowed).await;
        app.db.run(&format!("alter table hubgate.{table} drop constraint full_disk")).await;
    }
}
