//! The jobs for the database functions of grants.

use super::Trial;
use crate::harness::*;
use crate::steps::grants::*;

/// A user with no session or grant from an earlier trial.
async fn afresh(app: &App) -> Browser {
    app.db
        .run("truncate hubgate.held_tokens, hubgate.grantors, hubgate.auth_sessions cascade")
        .await;
    app.github.world().grants.clear();
    app.github.world().scoped.clear();
    if !app.gateway.env().contains_key("SIGN_IN_USERS") {
        app.redeploy(env([("SIGN_IN_USERS", "sample-owner")])).await;
        crate::steps::services::deploy(app).await;
    }
    app.signed_in(OWNER).await
}

pub async fn consent(trial: &Trial<'_>) {
    let (app, browser) = (trial.app, afresh(trial.app).await);
    match trial.function {
        "read_grants" => drop(trial.send(async || browser.get(GRANTS).await).await.ok()),
        "store_grant" => {
            trial
                .send(async || come_back(&browser, "agent", OWNER).await.await)
                .await
                .assert_goes_to("/account");
            assert!(works(app, &token(app, "agent").await).await);
        }
        _ => {
            grant(&browser, "agent").await;
            token(app, "agent").await;
            trial.send(async || revoke(&browser, "agent").await).await.ok();
            assert_eq!(live(app), (1, 0));
        }
    }
}

/// Whatever happens to a statement, the grant ends only if its pair is dead.
pub async fn hand_out(trial: &Trial<'_>) {
    let (app, function) = (trial.app, trial.function);
    grant(&afresh(app).await, "agent").await;
    match function {
        "confirm_grantor" => {
            app.db.run("update hubgate.grantors set admitted_at = '2001-01-01'").await;
        }
        "use_grant" | "store_narrowed" => {}
        _ => expire(app).await,
    }
    let is_dead = matches!(function, "read_pair" | "end_dead_pair");
    if is_dead {
        app.github.world().grants.clear();
    } else if function == "release_pair" {
        app.github.fail(REFRESH, Fault::DOWN);
    }
    let tried = trial.run(async || ask(app, "agent", json!({})).await).await;
    app.github.heal();
    assert!(
        !(tried.committed_later && matches!(function, "use_grant" | "claim_pair")),
        "{function}"
    );
    match function {
        _ if is_dead => drop(tried.reply.assert_error(403, "grant_required")),
        "release_pair" => assert!(works(app, &token(app, "agent").await).await),
        _ => assert!(works(app, &tried.reply.ok()["token"]).await, "{function}"),
    }
}
