//! Tokens that GitHub has issued, and that nothing comes to hold.

use futures_util::future::join_all;

use super::queue::REVOKE;
use crate::handoff;
use crate::harness::*;
use crate::steps::grants::{self, come_back, grant, live, stage, token, works};

/// Waits for work that follows an answer.
async fn until_only(app: &App, expected: (usize, usize)) {
    for _ in 0..100 {
        app.cron("revoke").await.ok();
        if live(app) == expected {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
    }
    assert_eq!(live(app), expected);
}

#[derive(Clone, Copy, Debug)]
enum Setback {
    NoProfile,
    NotAllowed,
    GateIsDown,
    CannotWrite,
}

#[tokio::test]
async fn a_way_in_that_fails_after_the_exchange_leaves_no_token() {
    let trial = async |way: &str, setback: Setback, is_heard: bool| {
        let app =
            App::with_env(env([("SIGN_IN_ORGS", "acme"), ("HANDOFF_TARGETS", handoff::TARGET)]))
                .await;
        let (signed_in, browser) = (stage(&app).await, app.browser());
        let callback = match way {
            "grant" => come_back(&signed_in, "agent", OWNER).await,
            query => browser.get(&browser.begin_sign_in(query, OWNER).await),
        };
        match setback {
            Setback::NoProfile => app.github.fail("/user$", Fault::DOWN),
            Setback::NotAllowed => app.github.fail("/memberships/", Fault::NOT_FOUND),
            Setback::GateIsDown => app.github.fail("/memberships/", Fault::DOWN),
            Setback::CannotWrite => {
                let full =
                    |table| format!("alter table hubgate.{table} add check (false) not valid;");
                app.db.run(&["auth_sessions", "handoffs", "grants"].map(full).concat()).await;
            }
        }
        if !is_heard {
            app.github.fail(REVOKE, Fault::DOWN);
        }
        let location = callback.await.location();
        assert!(location.contains("rror="), "{way} {setback:?}: {location}");
        if !is_heard {
            app.db.wait_for("held_tokens", 1).await;
        }
        app.github.heal();
        until_only(&app, (1, 0)).await;
    };
    for way in ["", &handoff::query(handoff::TARGET), "grant"] {
        use Setback::*;
        let setbacks = [NoProfile, NotAllowed, GateIsDown, CannotWrite];
        join_all(
            setbacks.iter().flat_map(|&at| [true, false].map(|is_heard| trial(way, at, is_heard))),
        )
        .await;
    }
}

#[tokio::test]
async fn the_pair_of_a_refresh_that_a_logout_overtakes_is_revoked_also_if_github_is_then_down() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    app.expire_tokens().await;
    app.github.fail(REFRESH, Fault::AnswerHeld);
    let meanwhile = async {
        app.github.wait_for(REFRESH, 1).await;
        app.github.fail(REVOKE, Fault::DOWN);
        browser.logout("").await.ok();
        app.github.heal();
        app.github.fail(REVOKE, Fault::DOWN);
    };
    assert_eq!(tokio::join!(browser.viewer(), meanwhile).0.status, 401);
    app.github.heal();
    until_only(&app, (0, 0)).await;
}

#[tokio::test]
async fn a_grant_that_was_stored_although_its_answer_was_lost_keeps_its_pair() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    let browser = stage(&app).await;
    grant(&browser, "nightly").await;
    let callback = come_back(&browser, "agent", OWNER).await;
    let caught = [(); 2].map(|()| wire.catch("hubgate.store_grant("));
    let lose = async {
        for statement in caught {
            statement.await.unwrap().lose_answer();
        }
    };
    tokio::join!(callback, lose).0.assert_goes_to("/account?authError=database_unavailable");
    until_only(&app, (2, 0)).await;
    assert!(works(&app, &token(&app, "nightly").await).await);
    grants::revoke(&browser, "agent").await.ok();
}

#[tokio::test]
async fn an_installation_token_that_is_wider_than_asked_is_revoked_and_refused() {
    use crate::service_tokens::ask;
    use crate::steps::services::{INSTALLATION, MINT, open};
    let app = App::start().await;
    open(&app).await;
    let id = app.install(ACME).await;
    app.github.world().token_lag = 1000;
    let body = json!({ "installationId": id, "permissions": { "isues": "read" } });
    ask(&app, INSTALLATION, &body).await.assert_error(400, "bad_request");
    let revoked = |call: &Value| call["method"] == "DELETE" && call["status"] == 204;
    assert!(app.github.exchanges().iter().any(revoked));

    let wide = r#"{"token":"wide","expires_at":"2099-01-01T00:00:00Z","repositories":[{"id":1001},{"id":1002}]}"#;
    app.github.fail(MINT, Fault::Answer(201, &[], wide));
    let body = json!({ "installationId": id, "repositoryIds": [1002] });
    ask(&app, INSTALLATION, &body).await.assert_error(400, "bad_request");
}
