//! What a user is to an installation.

use crate::harness::*;

on_every_host!(only_an_owner_is_an_admin);

fn ask(browser: &Browser, id: i64, repository: &str) -> Outgoing {
    browser
        .get(&format!("/api/install/access?installationId={id}&repository={}", encoded(repository)))
}

async fn only_an_owner_is_an_admin(app: App) {
    let [acme, globex, own] =
        [app.install(ACME).await, app.install(GLOBEX).await, app.install(OWNER).await];
    let (owner, member) = (app.signed_in(OWNER).await, app.signed_in(MEMBER).await);
    for (browser, id, admin) in
        [(&owner, acme, true), (&owner, own, true), (&owner, globex, false), (&member, acme, false)]
    {
        assert_eq!(ask(browser, id, "").await.ok(), json!({ "admin": admin, "repository": null }));
    }
    for id in [globex, own, 999] {
        ask(&member, id, "").await.assert_error(404, "not_accessible");
    }
    ask(&app.browser(), acme, "").await.assert_error(401, "unauthenticated");
    owner.get("/api/install/access").await.assert_error(400, "bad_request");

    // It is GitHub's word of the moment, and no webhook has told of this.
    app.github.world().accounts.get_mut(&ACME).unwrap().owners.clear();
    assert_eq!(ask(&owner, acme, "").await.ok()["admin"], false);
}

#[tokio::test]
async fn a_repository_needs_both_the_users_reach_and_the_installations_cover() {
    let app = App::start().await;
    let id = app.github.world().install(OWNER, ACME, Some([1001, 1002, 1004].into()));
    app.github.deliver_all().await;
    let (owner, member) = (app.signed_in(OWNER).await, app.signed_in(MEMBER).await);
    assert_eq!(
        ask(&owner, id, "ACME/Payroll").await.ok()["repository"],
        json!({ "id": 1004, "role": "admin" })
    );
    for (githubs, ours) in
        [("pull", "read"), ("triage", "triage"), ("push", "write"), ("maintain", "maintain")]
    {
        app.github
            .world()
            .repositories
            .get_mut(&1002)
            .unwrap()
            .roles
            .insert(MEMBER, githubs.into());
        assert_eq!(ask(&member, id, "acme/api").await.ok()["repository"]["role"], ours);
    }
    // Closed to them; public but not selected; public and another's; none.
    for name in ["acme/payroll", "acme/design-system", "globex/handbook", "acme/none"] {
        assert_eq!(ask(&member, id, name).await.ok()["repository"], json!(null), "{name}");
    }
    for name in ["api", "acme/..", "acme/api/issues", "acme/api?x", "../user", "acme/%2e%2e"] {
        ask(&member, id, name).await.assert_error(400, "bad_request");
    }
}

#[tokio::test]
async fn a_name_that_changes_hands_between_two_calls_or_an_outage_makes_no_admin() {
    let app = App::start().await;
    let (globex, _) = (app.install(GLOBEX).await, app.install(ACME).await);
    let owner = app.signed_in(OWNER).await;
    app.github.fail("/memberships/", Fault::Stalled);
    let answer = tokio::spawn(ask(&owner, globex, "").into_future());
    app.github.wait_for("/memberships/", 1).await;
    app.github.world().rename_account(GLOBEX, "former");
    app.github.world().rename_account(ACME, "globex");
    app.github.heal();
    assert_eq!(answer.await.unwrap().ok()["admin"], false);

    app.github.fail("/memberships/", Fault::DOWN);
    ask(&owner, globex, "").await.assert_error(502, "github_unavailable");
}
