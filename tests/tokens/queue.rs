//! The queue of tokens to revoke, as a sign-in fills it.

use crate::harness::*;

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
async fn tokens_that_do_not_open_are_kept_and_hold_up_no_other() {
    let app = App::start().await;
    app.db
        .run(
            r#"insert into hubgate.held_tokens (id, kind, user_id, sealed, revoke_at)
           select n, 'pair', n + 1000, '{"access":{"encrypted":"","iv":"","tag":""}}', '2001-01-01'
           from generate_series(1, 150) n"#,
        )
        .await;
    queue_one(&app).await;
    let revoked = [app.cron("revoke").await.ok(), app.cron("revoke").await.ok()]
        .map(|mut run| run["revoked"].take());
    assert_eq!((revoked, app.db.count("held_tokens").await), ([json!(0), json!(1)], 150));
}
