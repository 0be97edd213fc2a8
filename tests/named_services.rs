//! Named services that have a secret.

use crate::by_name::reach;
use crate::harness::*;
use crate::steps::services::{INSTALLATION, MINT};
use crate::steps::services::{ask_at, deploy};

on_every_host!(a_service_gets_its_ceiling_or_less, only_its_own_secret_stands_for_a_service);

pub fn ask(app: &App, service: &str, body: Value) -> Outgoing {
    ask_at(app, INSTALLATION, service, body)
}

async fn a_service_gets_its_ceiling_or_less(app: App) {
    deploy(&app).await;
    let (acme, globex, own) =
        (app.install(ACME).await, app.install(GLOBEX).await, app.install(OWNER).await);
    for (body, what) in [
        (json!({ "installationId": own }), "installation 1010"),
        (json!({ "installationId": acme, "repositoryIds": [1002, 1004] }), "repository 1004"),
        (
            json!({ "installationId": acme, "permissions": { "issues": "write" } }),
            r#""issues" at the level write"#,
        ),
        (json!({ "installationId": acme, "permissions": { "contents": "admin" } }), "level admin"),
        (
            json!({ "installationId": acme, "permissions": { "members": "read" }, "fresh": true }),
            "members",
        ),
        (json!({ "repository": "acme/payroll" }), "the repository acme/payroll"),
        (json!({ "repository": "sample-owner/dotfiles" }), "dotfiles"),
        (
            json!({ "repository": "acme/unheard-of", "permissions": { "issues": "write" } }),
            "issues",
        ),
    ] {
        let message = ask(&app, "deploy", body).await.assert_error(403, "beyond_ceiling");
        assert!(message.contains(what), "{message}");
    }
    assert_eq!((app.github.calls(""), app.db.count("token_records").await), (0, 0));

    let (all, less) = (
        json!({ "contents": "write", "issues": "read", "metadata": "read" }),
        json!({ "contents": "read", "metadata": "read" }),
    );
    for (body, repositories, permissions) in [
        (json!({ "installationId": acme }), &[1001, 1002][..], &all),
        (json!({ "installationId": globex }), &[1006], &all),
        (
            json!({ "installationId": acme, "repositoryIds": [1002], "permissions": less }),
            &[1002],
            &less,
        ),
        (json!({ "repository": "globex/reactor", "fresh": true }), &[1006], &all),
    ] {
        assert_eq!(reach(&app, ask(&app, "deploy", body.clone())).await, repositories);
        assert_eq!(&ask(&app, "deploy", body).await.ok()["permissions"], permissions);
    }
    assert_eq!(
        (app.github.calls(MINT), app.db.count("token_records where service = 'deploy'").await),
        (5, 8)
    );
    assert_eq!(app.log().entry_with("installation_token_issued").await["service"], "deploy");
}

async fn only_its_own_secret_stands_for_a_service(app: App) {
    deploy(&app).await;
    let (body, [all, previous, lone]) =
        (json!({ "installationId": app.install(ACME).await }), [(); 3].map(|()| random_hex()));
    let own = app.setting("SERVICE_SECRET_DEPLOY");
    let unnamed = app.browser().post(INSTALLATION, body.to_string());
    unnamed.clone().bearer(&own).await.assert_error(401, "bad_service_secret");

    app.redeploy(env([
        ("SERVICE_SECRET", &all),
        ("SERVICE_SECRET_DEPLOY_PREVIOUS", &previous),
        ("SERVICE_SECRET_JOBS_PREVIOUS", &lone),
    ]))
    .await;
    for (service, wrong) in [
        ("deploy", &*all),
        ("deploy", ""),
        ("deploy-twin", &own),
        ("DEPLOY", &own),
        ("nobody", &own),
        ("nobody", &all),
        ("jobs", ""),
        ("jobs", &lone),
    ] {
        ask(&app, service, body.clone())
            .bearer(wrong)
            .await
            .assert_error(401, "bad_service_secret");
    }
    let null = json!({ "service": null, "installationId": 1008 }).to_string();
    unnamed.clone().body(null).bearer(&all).await.assert_error(400, "bad_request");
    ask(&app, "deploy", body).bearer(&previous).await.ok();
    assert_eq!(reach(&app, unnamed.bearer(&all)).await.len(), 4);
}

#[tokio::test]
async fn no_token_goes_to_another_service_and_a_fresh_one_ends_only_its_own() {
    let app = App::start().await;
    deploy(&app).await;
    crate::steps::services::open(&app).await;
    let mut body = json!({ "installationId": app.install(ACME).await, "repositoryIds": [1002], "permissions": { "issues": "read" } });
    let token =
        async |service, body: &Value| ask(&app, service, body.clone()).await.ok()["token"].take();
    let unlimited =
        crate::service_tokens::ask(&app, INSTALLATION, &body).await.ok()["token"].take();
    let (usual, first, twins) =
        (body.clone(), token("deploy", &body).await, token("deploy-twin", &body).await);
    assert!(first != twins && first != unlimited && twins != unlimited);

    body["fresh"] = true.into();
    token("deploy", &body).await;
    assert!(token("deploy", &usual).await != first && token("deploy-twin", &usual).await == twins);
}

#[tokio::test]
async fn a_ceiling_keeps_to_its_ids_when_repositories_are_renamed_moved_or_deleted() {
    for webhooks in [Webhooks::Sent, Webhooks::Lost] {
        let app = App::start().await;
        deploy(&app).await;
        let (acme, globex) = (app.install(ACME).await, app.install(GLOBEX).await);
        app.install(OWNER).await;
        let ask = |body| ask(&app, "deploy", body);
        if webhooks == Webhooks::Sent {
            ask(json!({ "repository": "acme/api" })).await.ok();
            ask(json!({ "installationId": globex })).await.ok();
        }
        {
            let mut world = app.github.world();
            world.webhooks = webhooks;
            world.rename_repository(1002, "orders");
            world.rename_repository(1004, "api");
            world.transfer_repository(1006, OWNER);
        }
        app.github.deliver_all().await;
        assert_eq!(reach(&app, ask(json!({ "repository": "acme/orders" }))).await, [1002]);
        for body in [
            json!({ "repository": "acme/api" }),
            json!({ "repository": "globex/reactor" }),
            json!({ "installationId": globex }),
        ] {
            ask(body).await.assert_error(403, "beyond_ceiling");
        }
        app.github.world().delete_repository(1001);
        app.github.deliver_all().await;
        let known = app.db.count("installation_repositories where id = 1001").await;
        assert_eq!(known, usize::from(webhooks == Webhooks::Lost));
        assert_eq!(reach(&app, ask(json!({ "installationId": acme }))).await, [1002]);

        // Not even to look a name up was a token made for more.
        for asked in app.github.bodies(MINT) {
            let ids: Vec<i64> = serde_json::from_value(
                serde_json::from_slice::<Value>(&asked).unwrap()["repository_ids"].take(),
            )
            .unwrap();
            assert!(!ids.is_empty() && ids.iter().all(|id| [1001, 1002, 1006].contains(id)));
        }
    }
}

#[tokio::test]
async fn own_is_refused_to_a_caller_with_a_secret() {
    let app = App::start().await;
    deploy(&app).await;
    app.redeploy(env([("SERVICE_SECRET_JOBS", &random_hex())])).await;
    for body in
        [json!({ "installationId": app.install(ACME).await }), json!({ "repository": "acme/api" })]
    {
        assert!(
            ask(&app, "jobs", body)
                .await
                .assert_error(403, "beyond_ceiling")
                .contains("repository_id")
        );
    }
    assert_eq!(app.github.calls(""), 0);
}
