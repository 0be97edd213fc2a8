//! The queue of tokens to revoke, which every ending fills.

use futures_util::future::join_all;

use crate::harness::*;
use crate::steps::grants::{self, grant, operate, stage, token, works};

pub const REVOKE: &str = "DELETE /api/v3/applications/";

on_every_host!(a_replaced_sessions_token_is_revoked_at_once_or_else_by_the_cron);

/// Signs in twice in one browser, while GitHub revokes nothing.
pub async fn queue_one(app: &App) {
    let browser = app.signed_in(OWNER).await;
    app.github.fail(REVOKE, Fault::DOWN);
    browser.sign_in(OWNER).await.assert_goes_to("/account");
    app.github.heal();
}

fn live(app: &App) -> Vec<i64> {
    app.github.world().grants.iter().map(|grant| grant.user).collect()
}

async fn a_replaced_sessions_token_is_revoked_at_once_or_else_by_the_cron(app: App) {
    let browser = app.signed_in(OWNER).await;
    browser.sign_in(MEMBER).await;
    assert_eq!((live(&app), app.db.count("held_tokens").await), (vec![MEMBER], 0));
    browser.viewer().await.ok();

    queue_one(&app).await;
    app.github.fail(REVOKE, Fault::DOWN);
    for _ in 0..4 {
        assert_eq!(
            app.cron("revoke").await.ok(),
            json!({ "revoked": 0, "failed": 1, "more": true })
        );
    }
    app.github.heal();
    assert_eq!(app.cron("revoke").await.ok(), json!({ "revoked": 1, "failed": 0, "more": false }));
    assert_eq!(live(&app), [MEMBER, OWNER]);
}

#[tokio::test]
async fn a_refresh_token_is_killed_although_github_has_forgotten_its_access_token() {
    let app = App::start().await;
    queue_one(&app).await;
    app.github.world().grants[0].access_token = "forgotten".into();
    app.db.run("update hubgate.held_tokens set expires_at = now()").await;
    assert_eq!(app.cron("revoke").await.ok()["revoked"], 1);
    assert_eq!((live(&app), app.github.calls(REFRESH)), (vec![OWNER], 1));
}

#[tokio::test]
async fn a_logout_of_any_kind_that_github_does_not_hear_is_finished_by_the_cron() {
    let trial = async |(kind, fault): (&str, Fault)| {
        let app = App::start().await;
        let (browser, other) = (app.signed_in(OWNER).await, app.signed_in(OWNER).await);
        let (body, left) = match kind {
            "here" => (json!({}), 1),
            "one" => (json!({ "sessionId": other.session().await["id"] }), 1),
            _ => (json!({ "everywhere": true }), 0),
        };
        app.github.fail("", fault);
        browser.logout(&body.to_string()).await.ok();
        assert_eq!(app.cron("revoke").await.ok()["revoked"], 0, "{kind} {fault:?}");
        app.github.heal();
        assert_eq!(app.cron("revoke").await.ok()["more"], false);
        assert_eq!((live(&app).len(), app.db.count("auth_sessions").await), (left, left));
    };
    for kind in ["here", "one", "all"] {
        let faults = [Fault::DOWN, Fault::HTML, Fault::NOT_FOUND, Fault::PROXY_404, Fault::USED_UP];
        join_all(faults.map(|fault| trial((kind, fault)))).await;
    }
}

#[tokio::test]
async fn a_404_revokes_nothing_unless_the_address_and_the_secret_are_right() {
    let trial = async |(pattern, is_incident): (Option<&str>, bool)| {
        let app = App::start().await;
        let browser = stage(&app).await;
        grant(&browser, "agent").await;
        let (narrowed, secret) = (token(&app, "agent").await, app.setting("GITHUB_CLIENT_SECRET"));
        match pattern {
            Some(pattern) => app.github.fail(pattern, Fault::NOT_FOUND),
            None => app.redeploy(env([("GITHUB_CLIENT_SECRET", "wrong")])).await,
        }
        if is_incident {
            app.github.fail("GET /api", Fault::UNAUTHORIZED);
        }
        grants::revoke(&browser, "agent").await.ok();
        let run = app.cron("revoke").await.ok();
        assert_eq!(run, json!({ "revoked": 0, "failed": 2, "more": true }), "{pattern:?}");

        app.github.heal();
        app.redeploy(env([("GITHUB_CLIENT_SECRET", &secret)])).await;
        assert_eq!(app.cron("revoke").await.ok()["revoked"], 2);
        assert!(!works(&app, &narrowed).await && live(&app) == [OWNER]);
    };
    let cases = [(Some("/api/"), false), (Some(REVOKE), false), (None, false), (None, true)];
    join_all(cases.map(trial)).await;
}

#[tokio::test]
async fn a_token_that_is_dead_already_leaves_the_queue() {
    let app = App::start().await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    for _ in 0..30 {
        grants::ask(&app, "agent", json!({ "fresh": true })).await.ok();
    }
    app.github.world().scoped.clear();
    app.github.world().grants.clear();
    let requests = app.github.calls("access_token");
    browser.logout(r#"{"everywhere":true}"#).await.ok();
    app.cron("revoke").await.ok();
    assert_eq!(app.db.count("held_tokens").await, 0);
    // One for each pair, and hardly any to learn that the secret is right: an app has 2,000 an hour.
    assert!(app.github.calls("access_token") - requests <= 4);
}

#[tokio::test]
async fn a_pair_that_is_refreshed_to_be_revoked_stays_queued_until_the_new_one_is_dead() {
    let app = App::start().await;
    queue_one(&app).await;
    app.github.world().grants[0].access_token = "forgotten".into();
    app.github.fail(REFRESH, Fault::AnswerHeld);
    let meanwhile = async {
        app.github.wait_for(REFRESH, 1).await;
        app.github.heal();
        app.github.fail(REVOKE, Fault::DOWN);
    };
    assert_eq!(tokio::join!(app.cron("revoke"), meanwhile).0.ok()["failed"], 1);
    app.github.heal();
    assert_eq!(app.cron("revoke").await.ok()["revoked"], 1);
    assert_eq!((live(&app), app.github.calls(REFRESH)), (vec![OWNER], 1));
}

/// Queued long ago, and no key opens them.
async fn queue_unreadable(app: &App, count: usize) {
    app.db
        .run(&format!(
            r#"insert into hubgate.held_tokens (id, kind, user_id, sealed, revoke_at)
               select n, 'pair', n + 1000, '{{"access":{{"encrypted":"","iv":"","tag":""}}}}', '2001-01-01'
               from generate_series(1, {count}) n"#
        ))
        .await;
}

#[tokio::test]
async fn tokens_that_do_not_open_are_kept_and_hold_up_no_other() {
    let app = App::start().await;
    queue_unreadable(&app, 1000).await;
    for _ in 0..2 {
        queue_one(&app).await;
        let run = app.cron("revoke").await.ok();
        assert_eq!(run, json!({ "revoked": 1, "failed": 1000, "more": true }));
    }
    assert_eq!((live(&app), app.db.count("held_tokens").await), (vec![OWNER; 2], 1000));
}

#[tokio::test]
async fn the_command_revokes_what_it_can_and_fails_if_it_leaves_any() {
    let app = App::start().await;
    let browser = stage(&app).await;
    let mut tokens = Vec::new();
    for service in ["agent", "nightly"] {
        grant(&browser, service).await;
        tokens.push(token(&app, service).await);
    }
    let owner = env([("DATABASE_URL", &app.db.owner_url())]);
    let without_secrets = Folder::with_settings(&owner);
    let revoke =
        |service| without_secrets.command(&["grants", "revoke", "--service", service], &owner);
    Output::of(&mut revoke("unheard-of")).await.assert_ok();
    Output::of(&mut revoke("nightly")).await.assert_fails_with("1 token is not yet revoked");

    queue_unreadable(&app, 100).await;
    let run = operate(&app, "revoke --service agent --json").await;
    let report = run.assert_fails_with("100 tokens are not yet revoked").json();
    assert_eq!(report, json!({ "ended": 1, "revoked": 3, "more": true }));
    assert!(!works(&app, &tokens[0]).await && !works(&app, &tokens[1]).await);
}
