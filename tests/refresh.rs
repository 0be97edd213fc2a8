use futures_util::future::join_all;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::harness::*;

const SET: &str = "update hubgate.auth_sessions set github_access_token_expires_at =";

async fn with_processes(processes: usize) -> (App, Browser) {
    let app = App::with(Options { processes, ..Options::default() }).await;
    let browser = app.signed_in(OWNER).await;
    (app, browser)
}

async fn assert_all_succeed(browser: &Browser, requests: usize) {
    for reply in at_once(requests, browser.viewer()).await {
        assert_eq!(reply.ok()["data"]["viewer"]["login"], "sample-owner");
    }
}

#[tokio::test]
async fn many_requests_in_many_processes_cause_one_refresh_at_each_expiry() {
    for (requests, processes) in [(10, 2), (50, 4)] {
        let (app, browser) = with_processes(processes).await;
        for expiry in 1..=2 {
            app.expire_tokens().await;
            assert_all_succeed(&browser, requests).await;
            assert_eq!(app.github.calls(REFRESH), expiry);
        }
    }
}

#[tokio::test]
async fn a_null_expiry_an_early_refresh_and_a_revoked_token_each_cause_one() {
    for expiry in ["null", "now() + interval '299 s'", "now() + interval '1 hour'"] {
        let (app, browser) = with_processes(4).await;
        app.db.run(&format!("{SET} {expiry}")).await;
        app.github.world().token_lag = 1000;
        app.github.world().grants[0].issued_at_ms = 0;
        if expiry.contains("hour") {
            app.github.world().grants[0].expires_at = Some(0);
        }
        assert_all_succeed(&browser, 50).await;
        assert_eq!(app.github.calls(REFRESH), 1, "{expiry}");
    }
}

#[tokio::test]
async fn many_requests_through_pgbouncer_cause_one_refresh() {
    let (app, browser) = with_processes(4).await;
    let pooler = PgBouncer::before(&app.db, 2).await;
    app.redeploy(env([("DATABASE_URL", &app.db.runtime_url_at(pooler.port))])).await;
    app.expire_tokens().await;
    assert_all_succeed(&browser, 50).await;
    assert_eq!(app.github.calls(REFRESH), 1);
}

#[tokio::test]
async fn a_token_that_is_not_due_is_used_as_it_is() {
    let (app, browser) = with_processes(1).await;
    app.db.run(&format!("{SET} now() + interval '6 minutes'")).await;
    browser.viewer().await.ok();
    app.github.world().app.as_mut().unwrap().token_lifetime = None;
    let lasting = app.signed_in(MEMBER).await;
    lasting.viewer().await.ok();
    assert_eq!(app.db.count("auth_sessions where github_refresh_token_iv is null").await, 1);

    app.github.world().grants.clear();
    lasting.viewer().await.assert_error(401, "reauthenticate");
    assert_eq!(app.github.calls(REFRESH), 0);
}

#[tokio::test]
async fn the_new_pair_is_stored_although_the_client_hangs_up() {
    for host in [Host::Vercel, Host::Dev] {
        let app = App::on(host).await;
        let browser = app.signed_in(OWNER).await;
        app.expire_tokens().await;
        app.github.fail(REFRESH, Fault::AnswerHeld);

        let origin = app.gateway.direct("/api/github/graphql").await;
        let mut socket = TcpStream::connect(origin.trim_start_matches("http://")).await.unwrap();
        let body = r#"{"operationName":"ViewerProfile"}"#;
        let head = format!(
            "host: x\r\nauthorization: Bearer {}\r\ncontent-length: {}",
            browser.session_id(),
            body.len()
        );
        socket
            .write_all(
                format!("POST /api/github/graphql HTTP/1.1\r\n{head}\r\n\r\n{body}").as_bytes(),
            )
            .await
            .unwrap();
        app.github.wait_for(REFRESH, 1).await;
        socket.set_zero_linger().unwrap();
        drop(socket);

        browser.session().await;
        app.github.heal();
        assert_all_succeed(&browser, 50).await;
        assert_eq!(app.github.calls(REFRESH), 1);
    }
}

#[tokio::test]
async fn a_logout_during_the_refresh_stays_a_logout_and_revokes_the_new_token() {
    let (app, browser) = with_processes(4).await;
    app.expire_tokens().await;
    app.github.fail(REFRESH, Fault::AnswerHeld);
    let calls = tokio::spawn(at_once(50, app.browser().viewer().bearer(&browser.session_id())));
    app.github.wait_for(REFRESH, 1).await;
    browser.logout("").await.ok();
    app.github.heal();

    assert!(calls.await.unwrap().iter().all(|reply| reply.status == 401));
    assert_eq!(app.db.count("auth_sessions").await, 0);
    assert!(app.github.world().grants.is_empty());
}

#[tokio::test]
async fn a_process_killed_in_mid_refresh_holds_others_for_under_15_seconds() {
    let (app, browser) = with_processes(1).await;
    app.expire_tokens().await;
    app.github.fail(REFRESH, Fault::Stalled);
    let doomed = tokio::spawn(browser.viewer().into_future());
    app.github.wait_for(REFRESH, 1).await;
    let lease = "auth_sessions where refresh_lease_expires_at - now() between '8 s' and '14.5 s'";
    assert_eq!(app.db.count(lease).await, 1);
    app.gateway.kill().await;
    let crashed = if app.gateway.host == Host::Lambda { 500 } else { 502 };
    assert_eq!(doomed.await.unwrap().status, crashed);

    let heal = async {
        app.github.wait_for(REFRESH, 2).await;
        app.github.heal();
    };
    tokio::join!(assert_all_succeed(&browser, 10), heal);
    assert_eq!(app.github.calls(REFRESH), 2);
}

#[tokio::test]
async fn slow_refreshes_leave_the_pool_to_other_users() {
    let app = App::in_one_process().await;
    app.redeploy(env([("DATABASE_URL", &(app.setting("DATABASE_URL") + "?connection_limit=1"))]))
        .await;
    let waiting = join_all([OWNER; 6].map(|user| app.signed_in(user))).await;
    app.expire_tokens().await;
    let other = app.signed_in(MEMBER).await;
    app.github.fail(REFRESH, Fault::Stalled);
    let slow = tokio::spawn(join_all(waiting.iter().map(|browser| at_once(4, browser.viewer()))));
    app.github.wait_for(REFRESH, 6).await;

    other.viewer().await.ok();
    assert!(!slow.is_finished());
    app.github.heal();
    assert!(slow.await.unwrap().iter().flatten().all(|reply| reply.status == 200));
}

#[tokio::test]
async fn the_new_pair_survives_a_rate_limit_on_the_call_that_follows() {
    let (app, browser) = with_processes(1).await;
    app.expire_tokens().await;
    app.github.fail("graphql", Fault::USED_UP);
    browser.viewer().await.assert_error(429, "github_rate_limited");
    app.github.heal();
    browser.viewer().await.ok();
    assert_eq!(app.github.calls(REFRESH), 1);
}

#[tokio::test]
async fn the_new_pair_survives_a_database_outage_at_the_moment_of_storing() {
    let (app, chaos) = App::behind_chaos(Host::Vercel).await;
    let browser = app.signed_in(OWNER).await;
    app.expire_tokens().await;
    app.github.fail(REFRESH, Fault::AnswerHeld);
    let call = tokio::spawn(browser.viewer().into_future());
    app.github.wait_for(REFRESH, 1).await;
    chaos.set(Link::Cut, Link::Cut).await;
    app.github.heal();
    call.await.unwrap().assert_error(503, "database_unavailable");

    chaos.set(Link::Up, Link::Up).await;
    browser.viewer().await.ok();
    assert_eq!(app.github.calls(REFRESH), 1);
}

#[tokio::test]
async fn a_failed_refresh_ends_no_session_and_a_valid_token_is_still_used() {
    for (fault, status, code) in [
        (Fault::DOWN, 502, "github_unavailable"),
        (Fault::Answer(429, &[], ""), 429, "github_rate_limited"),
        (
            Fault::Answer(200, &[], r#"{"error":"incorrect_client_credentials"}"#),
            500,
            "misconfigured",
        ),
        (Fault::Answer(200, &[], r#"{"error":"too_many_requests"}"#), 429, "github_rate_limited"),
        (Fault::UNAUTHORIZED, 500, "misconfigured"),
    ] {
        let (app, browser) = with_processes(1).await;
        app.github.fail(REFRESH, fault);
        app.db.run(&format!("{SET} now() + interval '1 minute'")).await;
        browser.viewer().await.ok();
        app.github.world().grants[0].expires_at = Some(0);
        browser.viewer().await.assert_error(status, code);
        app.expire_tokens().await;
        browser.viewer().await.assert_error(status, code);
        app.github.heal();
        browser.viewer().await.ok();
    }
}

#[tokio::test]
async fn an_api_that_refuses_good_tokens_ends_no_session_and_costs_one_refresh_a_minute() {
    let (app, browser) = with_processes(2).await;
    app.github.world().app.as_mut().unwrap().token_lifetime = None;
    let lasting = app.signed_in(MEMBER).await;
    app.github.world().app.as_mut().unwrap().token_lifetime = Some(28800);
    app.github.fail("/api/graphql", Fault::UNAUTHORIZED);
    app.github.fail("/user/installations", Fault::UNAUTHORIZED);
    for (age, refreshes) in [(0, 1), (55, 1), (61, 2)] {
        app.db.run(&format!("update hubgate.auth_sessions set refreshed_at = now() - interval '{age} s' where refreshed_at is not null")).await;
        for request in
            [browser.viewer(), browser.get("/api/install/status?refresh=1"), lasting.viewer()]
        {
            for reply in at_once(10, request).await {
                reply.assert_error(502, "github_unavailable");
            }
        }
        assert_eq!(app.github.calls(REFRESH), refreshes);
    }
    // Nor does a token check that fails.
    for (fault, status) in [(Fault::DOWN, 502), (Fault::UNAUTHORIZED, 500), (Fault::USED_UP, 429)] {
        app.github.fail("POST /api/v3/applications/", fault);
        assert_eq!(lasting.viewer().await.status, status);
    }
    app.github.heal();
    browser.viewer().await.ok();
    lasting.viewer().await.ok();
}

#[tokio::test]
async fn a_dead_pair_ends_the_session_also_just_after_a_refresh() {
    let (app, browser) = with_processes(1).await;
    app.expire_tokens().await;
    browser.viewer().await.ok();
    app.github.world().grants.clear();
    browser.viewer().await.assert_error(401, "reauthenticate");
    assert_eq!((app.github.calls(REFRESH), app.github.calls("graphql")), (1, 3));
    assert!(!browser.is_signed_in().await);

    let (app, browser) = with_processes(2).await;
    app.github.world().grants.clear();
    assert!(at_once(10, browser.viewer()).await.iter().all(|reply| reply.status == 401));
    assert!(!browser.is_signed_in().await);
}

#[tokio::test]
async fn a_refresh_whose_answer_was_lost_asks_for_a_new_sign_in() {
    let (app, browser) = with_processes(1).await;
    app.expire_tokens().await;
    app.github.fail(REFRESH, Fault::AnswerLost);
    browser.viewer().await.assert_error(502, "github_unavailable");
    app.github.heal();
    browser.viewer().await.assert_error(401, "reauthenticate");
    assert_eq!(app.db.count("auth_sessions").await, 0);
}
