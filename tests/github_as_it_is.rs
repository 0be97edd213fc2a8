//! Proxies, redirects and heavy queries.

use shared::crypto::Token;
use shared::github::GitHub as Client;

use crate::harness::*;

#[tokio::test]
async fn pages_on_a_server_that_does_not_know_its_public_name() {
    let (app, elsewhere) = (App::start().await, GitHub::start().await);
    app.github.world().webhooks = Webhooks::Held;
    for id in 5000..5101 {
        let mut world = app.github.world();
        world.add_organization(id, &format!("org-{id}"), OWNER, &[]);
        world.add_repository(5000, &format!("repository-{id}"));
        let installation = world.install(OWNER, id, None);
        world.set_suspended(installation, id > 5000);
    }
    app.github.world().own_origin = Some(format!("{}/inner", elsewhere.origin()));
    let browser = app.signed_in(OWNER).await;
    let ids = browser.session().await["installationIds"].take();
    assert_eq!(ids.as_array().unwrap().len(), 101);
    let page = browser.get(&format!("/api/install/status?installationId={}", ids[0])).await.ok();
    assert_eq!(page["nextPage"], 2);
    app.lift_pace().await;
    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
    assert_eq!(elsewhere.calls(""), 0);
}

#[tokio::test]
async fn follows_a_redirect_only_on_the_same_origin() {
    let (app, elsewhere) = (App::start().await, GitHub::start().await);
    let browser = app.signed_in(OWNER).await;
    let token = Token::from(app.github.world().grants[0].access_token.clone());
    let client: Client = app.settings().load().unwrap();
    app.github.world().rename_repository(1001, "renamed");
    let moved: Value = client.get(&token, "/repos/acme/website").await.unwrap();
    assert_eq!(moved["name"], "renamed");

    // A POST stays one, with its body.
    app.github.fail("/api/graphql$", Fault::Answer(301, &[("location", "/api/graphql?moved")], ""));
    assert_eq!(browser.viewer().await.ok()["data"]["viewer"]["login"], "sample-owner");
    app.github.fail("/api/graphql", Fault::Answer(301, &[("location", "/api/graphql")], ""));
    assert!(browser.viewer().await.assert_error(502, "github_unavailable").contains("do not end"));

    app.github.world().own_origin = Some(elsewhere.origin().into());
    let refusal = client.get::<Value>(&token, "/repos/acme/website").await.unwrap_err();
    assert!(refusal.to_string().contains("another host"));
    assert_eq!(elsewhere.calls(""), 0);
}

#[tokio::test]
async fn a_query_that_is_too_heavy_is_told_to_ask_for_less() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    app.github.world().node_capacity = Some(50);
    let query = |first| {
        browser.graphql("OrganizationRepositories", json!({ "login": "acme", "first": first }))
    };
    assert!(query(100).await.assert_error(502, "github_unavailable").contains("smaller `first`"));
    query(25).await.ok();
}
