//! What reconcile must not conclude from one answer.

use std::collections::BTreeSet;

use crate::harness::*;
use crate::recovery::lose_outbox;

const NOT_FOUND: Fault = Fault::Answer(404, &[], r#"{"message":"Not Found"}"#);
const PROXYS_404: Fault = Fault::Answer(404, &[], "<h1>Not Found</h1>");

/// With installations stored, and a failed delivery that is known and not yet read.
async fn with_work_to_lose() -> App {
    let app = App::start().await;
    app.github.world().stage_installations(3, 2);
    app.github.world().emit("push", json!({}));
    lose_outbox(&app, 60);
    app.github.fail("/hook/deliveries/", Fault::DOWN);
    app.cron("reconcile").await.assert_error(502, "github_unavailable");
    app
}

#[tokio::test]
async fn a_404_that_is_not_githubs_word_deletes_nothing_and_skips_nothing() {
    let another_app = Fault::Answer(200, &[], r#"{"id":987654,"slug":"other"}"#);
    let cases: [(&[(&str, Fault)], u16); 8] = [
        (&[("", NOT_FOUND)], 500),
        (&[("", PROXYS_404)], 500),
        (&[("/app/installations/", NOT_FOUND), ("/app$", NOT_FOUND)], 500),
        (&[("/app/installations/", NOT_FOUND), ("/app$", another_app)], 500),
        (&[("/app/installations/", NOT_FOUND), ("/app$", Fault::DOWN)], 502),
        (&[("/app/installations/", PROXYS_404)], 502),
        (&[("/hook/deliveries", NOT_FOUND)], 502),
        (&[("/hook/deliveries/", NOT_FOUND)], 200),
    ];
    for (faults, status) in cases {
        let app = with_work_to_lose().await;
        app.github.heal();
        faults.iter().for_each(|(pattern, fault)| app.github.fail(pattern, *fault));
        assert_eq!(app.cron("reconcile").await.status, status, "{}", faults[0].0);
        app.assert_tables_match_github().await;

        app.github.heal();
        app.db.run("update hubgate.failed_deliveries set next_try_at = next_try_at - interval '1 hour'").await;
        app.cron("reconcile").await.ok();
        assert_eq!(app.db.count("webhook_events").await, 1, "{}", faults[0].0);
    }
}

#[tokio::test]
async fn a_404_in_the_middle_of_the_log_does_not_end_it_and_an_app_may_have_no_webhook() {
    let app = App::start().await;
    app.github.world().stage_deliveries(250, 86400, |n| Some(200).filter(|_| n > 0));
    app.github.fail("&cursor=", NOT_FOUND);
    app.cron("reconcile").await.assert_error(502, "github_unavailable");
    app.github.heal();
    assert_eq!(app.cron("reconcile").await.ok()["recovered"], 1);

    app.github.fail("/app/hook/", NOT_FOUND);
    assert_eq!(app.cron("reconcile").await.ok()["more"], false);
}

#[tokio::test]
async fn a_refused_redelivery_is_asked_for_again() {
    let app = App::start().await;
    app.github.world().stage_deliveries(1, 60, |_| Some(500));
    app.github.world().attempts[0].lacks_payload = true;
    app.github.fail("/attempts", NOT_FOUND);
    assert_eq!(app.cron("reconcile").await.ok()["redelivered"], 0);
    app.github.heal();
    assert_eq!(app.cron("reconcile").await.ok()["redelivered"], 1);
}

#[tokio::test]
async fn a_proxys_404_to_the_token_check_ends_no_session() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    app.github.fail("graphql", Fault::UNAUTHORIZED);
    app.github.fail("/applications/", PROXYS_404);
    browser.viewer().await.assert_error(502, "github_unavailable");
    assert!(browser.is_signed_in().await);
}

#[tokio::test]
async fn a_rate_limits_pause_outlasts_the_run_and_its_process() {
    for limited in
        ["/hook/deliveries?", "/app/installations?", "/access_tokens", "/installation/repositories"]
    {
        let app = App::start().await;
        app.github.world().stage_installations(2, 1);
        app.github.fail(limited, Fault::Answer(403, &[("retry-after", "50")], "{}"));
        app.cron("reconcile").await.assert_error(429, "github_rate_limited");
        app.github.heal();
        app.gateway.kill().await;

        let calls = app.github.calls("");
        let refusal = app.cron("reconcile").await;
        refusal.assert_error(429, "github_rate_limited");
        // A scheduled invocation that fails has no headers.
        if app.gateway.host != Host::Lambda {
            assert!((11..=50).contains(&refusal.header("retry-after").parse().unwrap()));
        }
        assert_eq!(app.github.calls(""), calls, "{limited}");
        app.next_minute().await;
        app.cron("reconcile").await.ok();
        app.assert_tables_match_github().await;
    }
}

#[tokio::test]
async fn installations_own_limits_pause_only_them() {
    let app = App::start().await;
    app.github.world().stage_installations(5, 1);
    let used_up = &[("x-ratelimit-remaining", "0"), ("x-ratelimit-reset", "9999999999")];
    app.github.fail("/installation/repositories", Fault::Answer(403, used_up, "{}"));
    assert!(
        app.cron("reconcile")
            .await
            .assert_error(429, "github_rate_limited")
            .starts_with("Installation ")
    );
    app.github.heal();

    app.github.world().stage_installations(1, 1);
    assert_eq!(app.cron("reconcile").await.ok()["checked"], 1);
    app.db.run("update hubgate.installation_sync set turn_at = turn_at - interval '1 hour'").await;
    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn lists_that_github_cannot_serve_in_large_pages_are_read_in_small_ones() {
    let (bad_gateway, timeout) =
        (Fault::Answer(502, &[], "<h1>Unicorn!</h1>"), Fault::Answer(504, &[], ""));
    for faults in [
        &[("per_page=100", bad_gateway)][..],
        &[("per_page=100", timeout), ("per_page=25", bad_gateway)],
    ] {
        let app = App::start().await;
        app.github.world().stage_installations(7, 1);
        let id = app.github.world().stage_installations(1, 230)[0];
        app.github.world().stage_deliveries(60, 3600, |n| Some(200).filter(|_| n > 0));
        faults.iter().for_each(|(pattern, fault)| app.github.fail(pattern, *fault));
        assert_eq!(app.cron("reconcile").await.ok()["recovered"], 1);
        app.assert_tables_match_github().await;
        let gone = *app.github.world().repositories.keys().last().unwrap();
        app.github.world().repositories.remove(&gone);
        app.cron("reconcile").await.ok();
        app.assert_tables_match_github().await;

        // A user's pages still hold 100 each.
        let browser = app.signed_in(OWNER).await;
        assert_eq!(
            browser.get("/api/install/status").await.ok()["installations"]
                .as_array()
                .unwrap()
                .len(),
            8
        );
        let mut names = BTreeSet::new();
        for (page, next, count) in [(1, json!(2), 100), (2, json!(3), 200), (3, Value::Null, 229)] {
            let found = browser
                .get(&format!("/api/install/status?installationId={id}&page={page}"))
                .await
                .ok();
            names.extend(found["repositories"].as_array().unwrap().iter().map(Value::to_string));
            assert_eq!(
                (&found["nextPage"], &found["totalCount"], names.len()),
                (&next, &json!(229), count)
            );
        }
    }
}

#[tokio::test]
async fn a_page_that_outlasts_the_timeout_is_read_in_parts_too() {
    let app = App::start().await;
    app.github.world().stage_installations(1, 130);
    app.github.fail("repositories?per_page=100", Fault::Stalled);
    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
    assert_eq!(app.github.calls("repositories?per_page=100"), 1);
}
