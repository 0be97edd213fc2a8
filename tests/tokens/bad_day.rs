//! The main job, with a grant and a named service, while one call to GitHub in twenty fails or is late.

use futures_util::future::join_all;

use super::assert_only_held_tokens_live;
use crate::harness::*;
use crate::named_services;
use crate::steps::grants::{self, ask, come_back, live, revoke, token, works};

const FAULTS: [Fault; 5] =
    [Fault::DOWN, Fault::Late(9), Fault::PROXY_404, Fault::Truncated, Fault::PROXY_403];

/// Tries again after an outage, as a user would. Any other refusal fails the test.
async fn insist(request: impl AsyncFn() -> Reply) -> Reply {
    for _ in 0..5 {
        let reply = request().await;
        if !matches!(reply.status, 502 | 504) && !reply.header("location").contains("Error=github_")
        {
            assert!(
                reply.status < 400 && !reply.header("location").contains("Error="),
                "{reply:?}"
            );
            return reply;
        }
    }
    panic!("it never worked");
}

async fn a_bad_day(host: Host) {
    let app = App::on(host).await;
    crate::steps::services::deploy(&app).await;
    let mut calls = 0;
    app.github.fail_by(move || {
        calls += 1;
        (calls % 20 == 3).then(|| FAULTS[calls / 20 % FAULTS.len()])
    });

    let (owner, member) = (app.browser(), app.browser());
    insist(async || owner.sign_in(OWNER).await).await;
    let setup_url = owner.begin_install("", ACME).await;
    app.github.deliver_all().await;
    insist(async || owner.get(&setup_url).await).await;
    insist(async || come_back(&owner, "agent", OWNER).await.await).await;
    for _ in 0..12 {
        insist(async || member.sign_in(MEMBER).await).await;
        insist(async || come_back(&member, "agent", MEMBER).await.await).await;
        app.expire_tokens().await;
        grants::expire(&app).await;
        insist(async || owner.graphql("OrgRepositories", json!({ "login": "acme" })).await).await;
        for user in [OWNER, MEMBER] {
            insist(async || ask(&app, "agent", json!({ "userId": user })).await).await;
        }
        let body = json!({ "repository": "acme/api", "fresh": true });
        insist(async || named_services::ask(&app, "nightly", body.clone()).await).await;
        revoke(&member, "agent").await.ok();
        member.logout("").await.ok();
    }
    assert!(app.github.calls("") > 200);

    owner.logout("").await.ok();
    assert_only_held_tokens_live(&app, "").await;
    assert_eq!((live(&app).0, app.db.count("grants").await), (1, 1));
    assert!(app.github.world().scoped.values().all(|token| token.user == OWNER));
    grants::expire(&app).await;
    assert!(works(&app, &token(&app, "agent").await).await);
}

#[tokio::test]
async fn on_both_runtimes_no_grant_is_lost_and_no_ended_token_lives() {
    join_all([Host::Vercel, Host::Lambda].map(a_bad_day)).await;
}
