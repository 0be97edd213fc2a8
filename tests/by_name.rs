//! Asking for a token by a repository's name.

use crate::harness::*;
use crate::service_tokens::ask;
use crate::steps::services::{INSTALLATION, MINT, open, with_token};

pub fn ask_for(app: &App, name: &str) -> Outgoing {
    ask(app, INSTALLATION, &json!({ "repository": name }))
}

/// The ids of the repositories that the answer's token works on.
pub async fn reach(app: &App, request: Outgoing) -> Vec<i64> {
    let (token, lag) = (request.await.ok()["token"].take(), app.github.world().token_lag);
    tokio::time::sleep(std::time::Duration::from_millis(lag.unsigned_abs())).await;
    let listed = with_token(app, "/installation/repositories", &token).await.ok();
    listed["repositories"]
        .as_array()
        .unwrap()
        .iter()
        .map(|found| found["id"].as_i64().unwrap())
        .collect()
}

#[tokio::test]
async fn a_name_narrows_to_its_repository_and_a_slip_is_refused() {
    let app = App::start().await;
    open(&app).await;
    let id = app.install(ACME).await;
    for name in ["acme/api", "ACME/Api"] {
        assert_eq!(reach(&app, ask_for(&app, name)).await, [1002]);
    }
    for body in [
        json!({}),
        json!({ "repository": null, "installationId": id }),
        json!({ "repository": "acme/api", "installationId": id }),
        json!({ "repository": "acme/api", "repositoryIds": [1001] }),
        json!({ "repository": "acme" }),
        json!({ "repository": "acme/../../app" }),
        json!({ "repository": "acme/api?x\0" }),
    ] {
        ask(&app, INSTALLATION, &body).await.assert_error(400, "bad_request");
    }
    assert_eq!((app.github.calls(MINT), app.github.calls("/repos/")), (1, 0));
    for name in ["acme/nothing", "globex/reactor"] {
        ask_for(&app, name).await.assert_error(404, "not_accessible");
    }
}

#[tokio::test]
async fn a_name_follows_a_rename_and_a_move_with_or_without_their_webhooks() {
    for webhooks in [Webhooks::Sent, Webhooks::Lost] {
        let app = App::start().await;
        open(&app).await;
        app.install(ACME).await;
        app.install(GLOBEX).await;
        if webhooks == Webhooks::Sent {
            for name in ["acme/api", "acme/payroll", "acme/website"] {
                ask_for(&app, name).await.ok();
            }
        }
        let taker = {
            let mut world = app.github.world();
            (world.webhooks, world.token_lag) = (webhooks, 500);
            world.rename_repository(1002, "orders");
            world.rename_repository(1004, "wages");
            world.transfer_repository(1001, GLOBEX);
            world.create_repository(ACME, "api")
        };
        app.github.deliver_all().await;
        for (name, id) in [
            ("acme/api", taker),
            ("acme/orders", 1002),
            ("acme/payroll", 1004),
            ("acme/website", 1001),
            ("globex/website", 1001),
        ] {
            assert_eq!(reach(&app, ask_for(&app, name)).await, [id], "{name}");
            let before = app.github.calls("");
            ask_for(&app, name).await.ok();
            assert_eq!(app.github.calls(""), before, "{name}");
        }
    }
}

#[tokio::test]
async fn a_name_is_found_by_an_index() {
    let db = Cluster::shared().migrated_db().await;
    let plan = "begin; set local role hubgate_monitor; set local enable_seqscan = off;
        explain select id from hubgate.installation_repositories where lower(full_name) = lower('a/b'); rollback";
    assert!(db.texts(plan).await.concat().contains("Index Cond: (lower"));
}

#[tokio::test]
async fn several_names_of_one_owner_give_one_token_for_just_those() {
    for webhooks in [Webhooks::Sent, Webhooks::Lost] {
        let app = App::start().await;
        app.github.world().webhooks = webhooks;
        open(&app).await;
        crate::steps::services::deploy(&app).await;
        app.install(ACME).await;
        let ask_for = |names: Value| ask(&app, INSTALLATION, &json!({ "repositories": names }));
        assert_eq!(reach(&app, ask_for(json!(["acme/website", "ACME/api"]))).await, [1001, 1002]);
        let mints = app.github.calls(MINT);
        ask_for(json!(["acme/api", "acme/website", "acme/api"])).await.ok();
        assert_eq!(app.github.calls(MINT), mints);

        // Another repository takes a name that is in the cached token's order.
        app.github.world().rename_repository(1001, "old");
        app.github.world().rename_repository(1003, "website");
        app.github.deliver_all().await;
        let again = json!({ "repositories": ["acme/api", "acme/website"], "fresh": webhooks == Webhooks::Lost });
        assert_eq!(reach(&app, ask(&app, INSTALLATION, &again)).await, [1002, 1003]);

        ask_for(json!(["acme/api", "acme/nothing"])).await.assert_error(404, "not_accessible");
        let many = Vec::from_iter((0..=100).map(|n| format!("acme/{n}")));
        for names in [json!([]), json!(["acme/api", "globex/reactor"]), json!(["api"]), json!(many)]
        {
            let message = ask_for(names).await.assert_error(400, "bad_request");
            assert!(message.contains("`repositories`"), "{message}");
        }
        let beyond = json!({ "repositories": ["acme/api", "acme/website"] });
        crate::named_services::ask(&app, "nightly", beyond)
            .await
            .assert_error(403, "beyond_ceiling");
    }
}
