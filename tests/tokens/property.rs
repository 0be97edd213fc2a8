//! Every way to get, replace or drop a user's token meets every trouble, in a seeded order.

use std::time::Duration;

use futures_util::future::join_all;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use tokio::time::{sleep, timeout};

use super::assert_only_held_tokens_live;
use crate::harness::*;
use crate::properties::seeded;
use crate::steps::grants::{self, NARROW, ask, come_back, grant, revoke, stage, token, works};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    /// It replaces the browser's session.
    SignIn,
    /// It replaces the pair.
    Grant,
    RefreshSession,
    RefreshPairAndNarrow,
    NarrowAfresh,
    RevokeGrant,
    SignOut,
    SignOutEverywhere,
}

#[derive(Clone, Copy, Debug)]
enum Trouble {
    /// Of the calls whose line has this text.
    At(&'static str, Fault),
    WrongSecret,
    ReadOnly,
    /// While a revocation is on its way.
    Killed,
}

use Step::*;
use Trouble::*;

const REVOKE: &str = "DELETE /api/v3/applications/";
const STEPS: [Step; 8] = [
    SignIn,
    Grant,
    RefreshSession,
    RefreshPairAndNarrow,
    NarrowAfresh,
    RevokeGrant,
    SignOut,
    SignOutEverywhere,
];
const TROUBLES: [Trouble; 9] = [
    At("", Fault::DOWN),
    At("/api/v3/", Fault::DOWN),
    At("/api/v3/", Fault::NOT_FOUND),
    At("/api/v3/", Fault::PROXY_404),
    At("/login/oauth/access_token", Fault::Late(9)),
    At(NARROW, Fault::Late(9)),
    WrongSecret,
    ReadOnly,
    Killed,
];

async fn prepare(app: &App, browser: &Browser, step: Step) -> Outgoing {
    if matches!(step, RefreshSession | RefreshPairAndNarrow) {
        tokio::join!(app.expire_tokens(), grants::expire(app));
    }
    match step {
        SignIn => browser.get(&browser.begin_sign_in("", OWNER).await),
        Grant => come_back(browser, "agent", OWNER).await,
        RefreshSession => browser.viewer(),
        RefreshPairAndNarrow => ask(app, "agent", json!({})),
        NarrowAfresh => ask(app, "agent", json!({ "fresh": true })),
        RevokeGrant => revoke(browser, "agent"),
        SignOut => browser.logout(""),
        SignOutEverywhere => browser.logout(r#"{"everywhere":true}"#),
    }
}

async fn send_despite(app: &App, trouble: Trouble, request: Outgoing) {
    let set_secret =
        |secret: String| app.github.world().app.as_mut().unwrap().client_secret = secret;
    match trouble {
        At(call, fault) => {
            app.github.fail(call, fault);
            request.await;
        }
        WrongSecret => {
            set_secret("another".into());
            request.await;
            set_secret(app.setting("GITHUB_CLIENT_SECRET"));
        }
        ReadOnly => {
            app.db.set_read_only(true).await;
            request.await;
            app.db.set_read_only(false).await;
        }
        Killed => {
            let calls = app.github.calls(REVOKE);
            app.github.fail(REVOKE, Fault::Stalled);
            tokio::select! {
                _ = request.into_future() => {}
                () = app.github.wait_for(REVOKE, calls + 1) => {}
            }
            app.gateway.kill().await;
        }
    }
    app.github.heal();
}

async fn play(script: &[(Step, Trouble)]) {
    let app = App::start().await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    for (count, &(step, trouble)) in (1..).zip(script) {
        let (earlier, story) = (token(&app, "agent").await, format!("{:?}", &script[..count]));
        send_despite(&app, trouble, prepare(&app, &browser, step).await).await;
        if matches!(trouble, WrongSecret) {
            // For so long a process takes GitHub's word on the secret to stand.
            sleep(Duration::from_secs(5)).await;
        }
        timeout(Duration::from_secs(90), assert_only_held_tokens_live(&app, &story))
            .await
            .expect(&story);

        // Nothing has ended but what the step was to end. A sign-in's answer may be lost with its cookie.
        if !browser.is_signed_in().await {
            assert!(matches!(step, SignIn | SignOut | SignOutEverywhere), "{story}");
            browser.sign_in(OWNER).await;
        }
        assert_eq!(browser.viewer().await.status, 200, "{story}");
        let is_granted = app.db.count("grants").await == 1;
        assert_eq!(works(&app, &earlier).await, is_granted, "{story}");
        if !is_granted {
            assert!(matches!(step, RevokeGrant | SignOutEverywhere), "{story}");
            grant(&browser, "agent").await;
        }
    }
}

#[tokio::test]
async fn no_token_outlives_its_ending_and_none_is_lost() {
    let all =
        Vec::from_iter(STEPS.iter().flat_map(|step| TROUBLES.map(|trouble| (*step, trouble))));
    let shuffled =
        Just(all).prop_shuffle().new_tree(&mut TestRunner::new(seeded(1))).unwrap().current();
    join_all(shuffled.chunks(9).map(play)).await;
}
