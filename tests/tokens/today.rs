//! A service gets what its file and the installation allow today.

use futures_util::future::join_all;

use crate::by_name::reach;
use crate::harness::*;
use crate::named_services;
use crate::steps::grants::{self, NARROW, ask, grant, live, stage, token, works};
use crate::steps::services::{MINT, with_token};

/// A file for `nightly` that lists these repositories, and the owner's grant to it.
async fn listing(app: &App, repositories: &[i64]) {
    let browser = stage(app).await;
    grants::edit(app, "nightly", "[1002, 1006]", &format!("{repositories:?}")).await;
    grant(&browser, "nightly").await;
}

/// What the service reaches as the installation, and as the user.
async fn reached(app: &App) -> [usize; 2] {
    let as_installation = named_services::ask(app, "nightly", json!({ "installationId": 1008 }));
    let as_installation = as_installation.await.ok()["token"].take();
    let lists = [
        ("/installation/repositories", as_installation),
        ("/user/installations/1008/repositories", token(app, "nightly").await),
    ];
    let count = async |(path, token): (&str, Value)| {
        with_token(app, path, &token).await.ok()["total_count"].as_u64().unwrap() as usize
    };
    join_all(lists.map(count)).await.try_into().unwrap()
}

#[tokio::test]
async fn a_repository_that_went_with_no_webhook_costs_no_other() {
    let trial = async |(listed, gone): (i64, &[usize])| {
        let app = App::on(Host::Dev).await;
        let add = |n| app.github.world().add_repository(ACME, &format!("more-{n}")).id;
        let browser = stage(&app).await;
        let ids = Vec::from_iter((0..listed).map(add));
        app.cron("reconcile").await.ok();
        app.cron("reconcile").await.ok();
        grants::edit(&app, "nightly", "[1002, 1006]", &format!("{ids:?}")).await;
        grant(&browser, "nightly").await;
        gone.iter().for_each(|place| drop(app.github.world().repositories.remove(&ids[*place])));
        app.github.world().latency = 100;
        assert_eq!(reached(&app).await, [ids.len() - gone.len(); 2]);
        assert_eq!(live(&app).1, 1, "no user's token was made only to find out");

        let calls = app.github.calls(MINT) + app.github.calls(NARROW);
        reached(&app).await;
        assert_eq!(app.github.calls(MINT) + app.github.calls(NARROW), calls);
    };
    let cases: [(_, &[_]); 3] = [(2, &[0]), (7, &[1, 2, 6]), (500, &[3, 400])];
    join_all(cases.map(trial)).await;
}

#[tokio::test]
async fn the_next_token_has_a_repository_that_the_installation_gains() {
    for webhooks in [Webhooks::Sent, Webhooks::Lost] {
        let app = App::on(Host::Dev).await;
        listing(&app, &[1002, 1004]).await;
        app.github.world().select(1008, Some([1002].into()));
        app.github.deliver_all().await;
        assert_eq!(reached(&app).await, [1, 1]);

        app.github.world().select(1008, Some([1002, 1004].into()));
        if webhooks == Webhooks::Lost {
            app.github.world().outbox.clear();
            app.cron("reconcile").await.ok();
        }
        app.github.deliver_all().await;
        assert_eq!(reached(&app).await, [2, 2]);
    }
}

#[tokio::test]
async fn a_refusal_that_is_about_no_repository_has_githubs_reason() {
    let app = App::start().await;
    grant(&stage(&app).await, "nightly").await;
    let refusal =
        Fault::Answer(422, &[], r#"{"message":"Too many repositories for a narrowed token"}"#);
    app.github.fail(NARROW, refusal);
    let message = ask(&app, "nightly", json!({})).await.assert_error(400, "bad_request");
    assert!(message.contains("Too many repositories"), "{message}");
    app.github.fail(MINT, refusal);
    let request = named_services::ask(&app, "reader", json!({ "installationId": 1008 }));
    assert!(
        request.clone().await.assert_error(400, "bad_request").contains("Too many repositories")
    );

    for fault in [Fault::PROXY_403, Fault::PROXY_404] {
        app.github.fail(MINT, fault);
        app.github.fail(NARROW, fault);
        request.clone().await.assert_error(502, "github_unavailable");
        ask(&app, "nightly", json!({})).await.assert_error(502, "github_unavailable");
    }
    app.github.heal();
    assert_eq!(reach(&app, request).await.len(), 4);
}

#[tokio::test]
async fn a_service_is_told_the_login_that_a_user_last_signed_in_with() {
    let app = App::start().await;
    grant(&stage(&app).await, "agent").await;
    token(&app, "agent").await;
    app.github.world().rename_account(OWNER, "renamed");
    app.signed_in(OWNER).await;
    assert_eq!(ask(&app, "agent", json!({})).await.ok()["user"]["login"], "renamed");
}

#[tokio::test]
async fn tokens_that_fresh_has_replaced_make_room_oldest_first() {
    let app = App::with(Options { processes: 4, ..Options::default() }).await;
    let browser = stage(&app).await;
    for service in ["agent", "nightly"] {
        grant(&browser, service).await;
    }
    let (other, fresh) =
        (token(&app, "nightly").await, ask(&app, "agent", json!({ "fresh": true })));
    let mut tokens = Vec::new();
    for _ in 0..101 {
        tokens.push(fresh.clone().await.ok()["token"].take());
        assert!(live(&app).1 <= 100);
    }
    assert_eq!(token(&app, "agent").await, tokens[100]);
    for (token, is_alive) in [(&other, true), (&tokens[1], false), (&tokens[2], true)] {
        assert_eq!(works(&app, token).await, is_alive);
    }

    app.github.world().latency = 30;
    let staggered = |n: u64| {
        let pause = tokio::time::sleep(std::time::Duration::from_millis(5 * n));
        async { (pause.await, fresh.clone().await.ok()["token"].take()).1 }
    };
    for token in join_all((0..200).map(staggered)).await {
        assert!(!tokens.contains(&token));
    }
    assert!(live(&app).1 <= 100 && works(&app, &other).await);
}
