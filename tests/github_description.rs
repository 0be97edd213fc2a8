//! Hubgate's calls and the stand-in's answers, against GitHub's own OpenAPI description.

use shared::crypto::Token;

use crate::harness::*;
use crate::setup;
use crate::steps::main_job;

#[tokio::test]
async fn each_call_exists_and_is_open_to_apps_and_each_answer_has_githubs_types() {
    let app = App::start().await;
    main_job::run(&app).await;
    Folder::new().run_with(&["doctor"], &app.gateway.env()).await.assert_ok();

    app.github.world().app.as_mut().unwrap().permissions.insert("emails".into(), "read".into());
    app.github.world().accounts.get_mut(&GLOBEX).unwrap().kind = hubgate_stand_in::Kind::Enterprise;
    app.github.world().webhooks = Webhooks::Lost;
    let suspended = app.install(GLOBEX).await;
    app.github.world().set_suspended(suspended, true);
    app.github.world().stage_deliveries(2, 0, |_| Some(500));
    app.github.world().attempts.last_mut().unwrap().lacks_payload = true;
    app.cron("reconcile").await.ok();
    let member = app.signed_in(MEMBER).await;
    member
        .get(&format!(
            "/api/install/status?installationId={}",
            member.session().await["installationIds"][0]
        ))
        .await
        .ok();
    app.github.fail("graphql", Fault::UNAUTHORIZED);
    member.viewer().await;
    let token = Token::from(app.github.world().grants[0].access_token.clone());
    let client: shared::github::GitHub = app.settings().load().unwrap();
    client.get::<Value>(&token, "/repos/acme/api").await.unwrap();

    let id = crate::rest::stage_an_issue(&app).await;
    let bot: shared::github::App = app.settings().load().unwrap();
    bot.rest(id, &crate::rest::comment()).await.unwrap();
    let permissions = [("issues".into(), shared::github::Level::Write)].into();
    let narrowing = shared::github::Narrowing::new(Some([1002].into()), Some(permissions));
    bot.mint(id, &narrowing.unwrap()).await.unwrap();

    crate::steps::services::open(&app).await;
    app.github.world().add_repository(ACME, "unheard-of");
    crate::by_name::ask_for(&app, "acme/unheard-of").await.ok();
    crate::steps::services::deploy(&app).await;
    crate::steps::grants::grant(&app.signed_in(OWNER).await, "nightly").await;
    crate::steps::grants::ask(&app, "nightly", json!({ "installationId": id })).await.ok();
    app.redeploy(env([("SIGN_IN_USERS", "sample-member"), ("SIGN_IN_TEAMS", "acme/leads")])).await;
    let access = format!("/api/install/access?installationId={id}&repository=acme/api");
    app.signed_in(OWNER).await.get(&access).await.ok();
    Folder::new().run_with(&["doctor"], &app.gateway.env()).await;

    let folder = Folder::with_settings(&env([("GITHUB_WEBHOOK_SECRET", "chosen")]));
    assert!(setup::set_up(&folder, &setup::arguments(&app.github, "https://app.test")).await);

    let mut exchanges = app.github.exchanges();
    let report = node("github-description.js", json!(exchanges)).await;
    assert_eq!(report["problems"], json!([]));
    // A call that is added to Hubgate must be made above, and added here.
    assert_eq!(
        report["operations"],
        json!([
            "apps/check-token",
            "apps/create-from-manifest",
            "apps/create-installation-access-token",
            "apps/delete-token",
            "apps/get-authenticated",
            "apps/get-installation",
            "apps/get-org-installation",
            "apps/get-repo-installation",
            "apps/get-webhook-config-for-app",
            "apps/get-webhook-delivery",
            "apps/list-installation-repos-for-authenticated-user",
            "apps/list-installations",
            "apps/list-installations-for-authenticated-user",
            "apps/list-repos-accessible-to-installation",
            "apps/list-webhook-deliveries",
            "apps/redeliver-webhook-delivery",
            "apps/scope-token",
            "apps/update-webhook-config-for-app",
            "issues/create-comment",
            "orgs/get-membership-for-authenticated-user",
            "repos/get",
            "teams/get-by-name",
            "teams/get-membership-for-user-in-org",
            "users/get-authenticated",
            "users/get-by-username",
            "users/list-emails-for-authenticated-user",
        ])
    );

    exchanges.truncate(1);
    exchanges[0]["answer"] = json!(r#"{"id":"101"}"#);
    exchanges.push(json!({ "method": "GET", "url": "/api/v3/user/teams", "credential": "ghs_", "status": 404 }));
    exchanges.push(
        json!({ "method": "GET", "url": "/api/v3/nothing", "credential": "ghu_", "status": 404 }),
    );
    let report = node("github-description.js", json!(exchanges)).await;
    assert_eq!(report["problems"].as_array().unwrap().len(), 3, "{report}");
}
