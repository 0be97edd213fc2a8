use hubgate_stand_in::Kind;

use crate::harness::*;

on_every_host!(
    refuses_an_installation_that_is_someone_elses,
    refuses_state_of_another_browser_session_or_type,
    signs_in_first_and_carries_on,
    an_installs_return_to_the_sign_in_callback_drops_its_code,
    a_member_never_learns_the_names_of_repositories_closed_to_them,
);

async fn refuses_an_installation_that_is_someone_elses(app: App) {
    let browser = app.signed_in(OUTSIDER).await;
    let theirs = app.install(ACME).await.to_string();
    let callback =
        with_parameter(&browser.begin_install("", GLOBEX).await, "installation_id", &theirs);
    browser.get(&callback).await.assert_goes_to("/account?installError=not_accessible");
    assert_eq!(app.db.count("auth_sessions, unnest(installation_ids)").await, 0);

    let path = format!("/api/install/status?installationId={theirs}");
    browser.get(&path).await.assert_error(404, "not_accessible");
    app.browser().get(&path).await.assert_error(401, "unauthenticated");
    app.browser().get("/api/install/status").await.assert_error(401, "unauthenticated");
}

async fn refuses_state_of_another_browser_session_or_type(app: App) {
    let (browser, other) = (app.signed_in(OWNER).await, app.signed_in(OWNER).await);
    let callback = browser.begin_install("", ACME).await;
    let sign_in = browser.get("/api/auth/start").await.location();
    let listings = app.github.calls("/user/installations");

    for state in [
        parameter(&sign_in, "state"),
        parameter(&with_expired_state(&app, &sign_in), "state"),
        "forged".into(),
    ] {
        let reply = browser.get(&with_parameter(&callback, "state", &state)).await;
        reply.assert_goes_to("/account?installError=invalid_state");
    }
    other.get(&callback).await.assert_goes_to("/account?installError=invalid_state");
    browser.set_cookie("gh_session", &other.session_id());
    browser.get(&callback).await.assert_goes_to("/account?installError=session_mismatch");
    assert_eq!(app.db.count("auth_sessions, unnest(installation_ids)").await, 0);
    assert_eq!(app.github.calls("/user/installations"), listings);
}

async fn signs_in_first_and_carries_on(app: App) {
    let browser = app.browser();
    let page = browser
        .follow(&format!("/api/install/start?returnTo=/a%3Fb%3Dc%23d&targetId={ACME}"), OWNER)
        .await;
    assert!(page.contains("/installations/new/permissions?suggested_target_id=201&"), "{page}");
    assert!(!page.contains(&browser.session_id()));
    let callback = browser.post(&page, format!("account={ACME}")).await.location();
    browser.get(&callback).await.assert_goes_to("/a?b=c#d");
    assert!(!browser.cookie_header().contains("csrf"));
}

async fn an_installs_return_to_the_sign_in_callback_drops_its_code(app: App) {
    app.github.world().app.as_mut().unwrap().request_oauth_on_install = true;
    let callback = app.signed_in(OWNER).await.begin_install("", ACME).await;
    let (browser, id) = (app.browser(), parameter(&callback, "installation_id"));
    let reply = browser.get(&callback).await;
    reply.assert_goes_to(&format!(
        "/api/install/callback?installation_id={id}&setup_action=install"
    ));
    assert!(!browser.is_signed_in().await);

    browser.follow(&reply.location(), OWNER).await;
    assert_eq!(browser.session().await["installationIds"][0].to_string(), id);
    let exchanged = app.github.bodies("access_token").concat();
    assert!(!String::from_utf8(exchanged).unwrap().contains(&parameter(&callback, "code")));
}

async fn a_member_never_learns_the_names_of_repositories_closed_to_them(app: App) {
    let id = app.install(ACME).await;
    let member = app.signed_in(MEMBER).await;
    let page = member.get(&format!("/api/install/status?installationId={id}")).await.ok();
    assert_eq!((&page["totalCount"], &page["nextPage"]), (&json!(3), &Value::Null));
    assert_eq!(
        page["repositories"][1],
        json!({ "id": 1002, "name": "api", "fullName": "acme/api", "private": true })
    );
    member.get("/api/install/status?refresh=1").await.ok();
    member.graphql("OrgRepositories", json!({ "login": "acme" })).await.ok();
    member.session().await;

    assert_eq!(app.db.count("installation_repositories where name = 'payroll'").await, 1);
    assert!(!member.history.lock().unwrap().concat().contains("payroll"));
}

#[tokio::test]
async fn a_request_for_approval_links_nothing() {
    let app = App::start().await;
    let member = app.signed_in(MEMBER).await;
    let callback = member.begin_install("returnTo=/x?y=1%23z", ACME).await;
    member.get(&callback).await.assert_goes_to("/x?y=1&install=pending#z");
    for state in ["", "forged"] {
        member
            .get(&with_parameter(&callback, "state", state))
            .await
            .assert_goes_to("/account?install=pending");
    }
    assert_eq!(app.db.count("auth_sessions, unnest(installation_ids)").await, 0);
}

#[tokio::test]
async fn an_install_that_outlasts_its_state_is_found_by_a_sign_in() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    let late = with_expired_state(&app, &browser.begin_install("returnTo=/later", ACME).await);
    assert_eq!(browser.follow(&late, OWNER).await, format!("{}/later", app.url));
    assert_eq!(browser.session().await["installationIds"].as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn finds_the_last_of_101_and_a_failed_page_removes_nothing() {
    let app = App::start().await;
    app.github.world().webhooks = Webhooks::Lost;
    for id in 5000..5100 {
        app.github.world().add_organization(id, &format!("org-{id}"), OWNER, &[]);
        app.github.world().install(OWNER, id, None);
    }
    let browser = app.signed_in(OWNER).await;
    browser.get(&browser.begin_install("", ACME).await).await.assert_goes_to("/account");
    assert_eq!(app.db.count("auth_sessions, unnest(installation_ids)").await, 101);

    app.github.fail("&page=2", Fault::DOWN);
    browser.get("/api/install/status?refresh=1").await.assert_error(502, "github_unavailable");
    assert_eq!(app.db.count("auth_sessions, unnest(installation_ids)").await, 101);
}

#[tokio::test]
async fn an_unchanged_listing_writes_no_installation_and_yields_to_a_deletion() {
    let app = App::start().await;
    app.github.world().webhooks = Webhooks::Lost;
    let (kept, deleted) = (app.install(ACME).await, app.install(GLOBEX).await);
    app.signed_in(OWNER).await;
    app.db.run(
        "delete from hubgate.auth_sessions;
         create function refuse() returns trigger language plpgsql as $$ begin raise 'written'; end $$;
         create trigger refuse before insert or update on hubgate.installations execute function refuse()",
    )
    .await;

    let webhook = app.db.connect(&app.db.superuser_url()).await;
    let delete = format!(
        "begin; update hubgate.installation_sync set deleted = true where id = {deleted};
         select hubgate.remove_installation({deleted})"
    );
    webhook.batch_execute(&delete).await.unwrap();
    tokio::join!(app.signed_in(OWNER), async {
        let waiting = format!(
            "installations, pg_stat_activity
             where id = {kept} and datname = current_database() and wait_event_type = 'Lock'"
        );
        app.db.wait_for(&waiting, 1).await;
        webhook.batch_execute("commit").await.unwrap();
    });
    let linked = app.db.texts("select installation_ids from hubgate.auth_sessions").await;
    assert_eq!(linked, [format!("{{{kept}}}")]);
}

#[tokio::test]
async fn status_asks_github_again_after_five_minutes() {
    let app = App::start().await;
    app.github.world().webhooks = Webhooks::Lost;
    let browser = app.signed_in(OWNER).await;
    let id = app.install(GLOBEX).await;
    app.github.world().set_suspended(id, true);
    app.github.world().accounts.get_mut(&GLOBEX).unwrap().kind = Kind::Enterprise;
    assert_eq!(
        browser.get("/api/install/status").await.ok(),
        json!({ "installed": false, "installations": [] })
    );

    app.db
        .run("update hubgate.auth_sessions set installations_listed_at = now() - interval '301 s'")
        .await;
    let mut found = browser.get("/api/install/status").await.ok()["installations"][0].take();
    assert!(found["account"]["avatarUrl"].take().is_string());
    let account =
        json!({ "id": GLOBEX, "login": "globex", "type": "Enterprise", "avatarUrl": null });
    assert_eq!(
        found,
        json!({ "id": id, "account": account, "repositorySelection": "all", "suspended": true })
    );

    app.github.world().uninstall(id);
    assert_eq!(browser.get("/api/install/status?refresh=1").await.ok()["installed"], false);
}

#[tokio::test]
async fn lists_an_installation_without_an_account_and_follows_no_foreign_link() {
    const PAGE: &str =
        r#"{"installations":[{"id":9,"account":null,"repository_selection":"all"}]}"#;
    let app = App::start().await;
    app.github.fail("/user/installations", Fault::Answer(200, &[], PAGE));
    let browser = app.signed_in(OWNER).await;
    assert_eq!(
        browser.get("/api/install/status").await.ok()["installations"][0]["account"],
        Value::Null
    );

    let elsewhere = GitHub::start().await;
    let link = format!("<{}/api/v3/user/installations>; rel=\"next\"", elsewhere.origin());
    app.github.fail(
        "/user/installations",
        Fault::Answer(200, vec![("link", &*link.leak())].leak(), PAGE),
    );
    browser.get("/api/install/status?refresh=1").await.assert_error(502, "github_unavailable");
    assert_eq!(elsewhere.calls(""), 0);
}

#[tokio::test]
async fn on_github_com_a_user_with_an_installation_is_asked_for_which_account() {
    let app = App::start().await;
    app.install(ACME).await;
    let (with_one, without) = (app.signed_in(MEMBER).await, app.signed_in(OUTSIDER).await);
    let page = async |browser: &Browser, query| {
        browser.get(&format!("/api/install/start?{query}")).await.location()
    };
    assert!(page(&with_one, "").await.contains("/installations/new?state="));
    // A start makes no call to GitHub.
    app.redeploy(env([("GITHUB_SERVER_URL", "https://github.com")])).await;
    for (browser, query, expected) in [
        (&with_one, "", "select_target?state="),
        (&with_one, "targetId=202", "new/permissions?suggested_target_id=202&state="),
        (&without, "", "new?state="),
    ] {
        let expected = format!("https://github.com/apps/hubgate-sample/installations/{expected}");
        assert!(page(browser, query).await.starts_with(&expected), "{expected}");
    }
}

#[tokio::test]
async fn the_stand_ins_page_has_a_stranger_sign_in_and_shows_todays_choice() {
    let app = App::start().await;
    app.github.world().install(OWNER, ACME, Some([1002].into()));
    let browser = app.signed_in(OWNER).await;
    browser.forget("stand_in_user");
    let page = browser.get("/api/install/start").await.location();
    assert!(browser.get(&page).await.body.contains("Continue as sample-owner"));
    assert_eq!(
        browser.post(&page, format!("user={OWNER}")).await.location().trim_end_matches('&'),
        page
    );
    let form = browser.get(&page).await.body;
    assert!(form.contains("value=1002 checked") && form.matches(" checked").count() == 1, "{form}");
}
