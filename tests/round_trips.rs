//! What each route waits for, counted on the wire.

use std::collections::BTreeSet;
use std::io::Read;

use flate2::Compression;
use flate2::bufread::GzEncoder;

use crate::harness::*;

/// Long enough that calls which are sent together all arrive before the first is answered.
const LATENCY: u64 = 700;

/// Round trips to the database, and serial ones to GitHub.
async fn trips(app: &App, wire: &ChaosProxy, request: Outgoing, status: u16) -> (usize, usize) {
    let (before, _) = (wire.round_trips(), app.github.take_traffic());
    let reply = request.await;
    assert_eq!(reply.status, status, "{reply:?}");
    (wire.round_trips() - before, app.github.take_traffic().serial_trips)
}

#[tokio::test]
async fn every_route_takes_only_the_round_trips_that_it_needs() {
    let (app, wire) = App::behind_chaos(Host::Lambda).await;
    let (service, cron) = (random_hex(), app.setting("CRON_SECRET"));
    app.redeploy(env([
        // With one connection, none is opened in the middle of a count.
        ("DATABASE_URL", &(app.setting("DATABASE_URL") + "?connection_limit=1")),
        ("SERVICE_SECRET", &service),
        ("METRICS_SECRET", &service),
        ("SIGN_IN_USERS", "*"),
        ("ENABLE_DEBUG_ROUTES", "true"),
        ("DEBUG_USER_IDS", "101"),
    ]))
    .await;
    let (id, browser) = (app.install(ACME).await, app.signed_in(OWNER).await);
    let get = |path: &str| browser.get(&path.replace('N', &id.to_string()));
    let post =
        |path: &str, body: Value| app.browser().post(path, body.to_string()).bearer(&service);
    let two_cookies = format!("gh_session={}; {}", random_hex(), browser.cookie_header());
    let created =
        json!({ "action": "created", "installation": { "id": 1, "repository_selection": "all" } });

    // A cron's work is counted in its own tests; here, only that a stranger causes none.
    let cases = [
        (get("/api/auth/start"), 302, (0, 0)),
        (get("/api/auth/session"), 200, (1, 0)),
        (get("/api/auth/session?all=1"), 200, (1, 0)),
        (get("/api/auth/session").header("cookie", two_cookies), 200, (1, 0)),
        (app.browser().get("/api/auth/session"), 200, (0, 0)),
        (get("/api/auth/grants"), 200, (1, 0)),
        (get("/api/auth/verify"), 200, (1, 0)),
        (
            post("/api/auth/exchange", json!({ "code": "c", "verifier": "v" })),
            400,
            (if app.has_seals() { 2 } else { 1 }, 0),
        ),
        (get("/api/install/start"), 302, (1, 0)),
        (get("/api/install/status"), 200, (1, 0)),
        (get("/api/install/status?refresh=1"), 200, (2, 1)),
        (get("/api/install/status?installationId=N"), 200, (1, 1)),
        (get("/api/install/access?installationId=N"), 200, (1, 2)),
        (get("/api/install/access?installationId=N&repository=acme/api"), 200, (2, 2)),
        (app.delivery("installation", created.to_string()), 200, (1, 0)),
        (app.delivery("push", "{}").body("[]"), 403, (0, 0)),
        (browser.viewer(), 200, (1, 1)),
        (post("/api/service/installation-token", json!({ "installationId": id })), 200, (1, 0)),
        (post("/api/service/installation-token", json!({ "repository": "acme/api" })), 200, (1, 0)),
        (
            post("/api/service/user-token", json!({ "sessionToken": browser.session_id() })),
            200,
            (2, 0),
        ),
        (post("/api/service/outcome", json!({})), 404, (0, 0)),
        (get("/api/health"), 200, (1, 0)),
        (get("/api/health/status").bearer(&service), 200, (1, 0)),
        (get("/api/health/metrics").bearer(&service), 200, (1, 0)),
        (get("/api/debug"), 200, (3, 0)),
        (get("/api/cron/deliver").bearer(&cron), 200, (0, 0)),
        (get("/api/cron/revoke"), 401, (0, 0)),
        (get("/api/cron/reconcile"), 401, (0, 0)),
        (get("/api/cron/session-gc"), 401, (0, 0)),
    ];
    let mut counted = BTreeSet::new();
    let mut check = async |request: Outgoing, status, expected| {
        let path = request.path();
        app.github.world().latency = LATENCY;
        assert_eq!(trips(&app, &wire, request, status).await, expected, "{path}");
        app.github.world().latency = 0;
        counted.insert(path);
    };
    for (request, status, expected) in cases {
        request.clone().await;
        check(request.header("x-github-delivery", random_hex()), status, expected).await;
    }
    app.github.world().webhooks = Webhooks::Held;
    browser.get(&browser.begin_install("", ACME).await).await;
    check(browser.get(&browser.begin_install("", ACME).await), 302, (2, 1)).await;
    browser.sign_in(OWNER).await;
    // The first also revokes the token of the session that it replaces.
    for (browser, expected) in [(&browser, (3, 3)), (&app.browser(), (1, 2))] {
        check(browser.get(&browser.begin_sign_in("", OWNER).await), 302, expected).await;
    }
    app.signed_in(MEMBER).await.logout("").await.ok();
    check(browser.logout(""), 200, (3, 1)).await;
    assert_eq!(counted, all_routes().map(|route| route.path.to_owned()).collect());
}

#[tokio::test]
async fn a_sign_in_waits_twice_for_github_and_then_once_for_the_database_even_when_cold() {
    for (user, query, installations, expected) in
        [(MEMBER, "", 0, 2), (MEMBER, "mode=mobile", 0, 2), (OWNER, "", 450, 3)]
    {
        let (app, wire) = App::behind_chaos(Host::Vercel).await;
        app.github.world().app.as_mut().unwrap().permissions.insert("emails".into(), "read".into());
        app.github.world().stage_installations(installations, 0);
        let browser = app.browser();
        let callback = browser.get(&browser.begin_sign_in(query, user).await);
        app.github.world().latency = 3 * LATENCY / 2;
        app.github.take_traffic();

        let sign_in = tokio::spawn(callback.into_future());
        app.github.wait_for("/user/installations", 1).await;
        let while_waiting = wire.round_trips();
        assert!(sign_in.await.unwrap().status < 400 && while_waiting > 1);
        assert_eq!(
            (app.github.take_traffic().serial_trips, wire.round_trips() - while_waiting),
            (expected, 1)
        );
        let stored = format!(
            "auth_sessions where email is not null and cardinality(installation_ids) = {installations}"
        );
        assert_eq!(app.db.count(&stored).await, 1);
    }
}

#[tokio::test]
async fn a_large_answer_travels_in_gzip_and_its_limit_holds_after_inflating() {
    let app = App::start().await;
    for number in 0..96 {
        let mut world = app.github.world();
        world.add_repository(ACME, &format!("more-{number}")).description =
            Some("Words. ".repeat(1600));
    }
    app.install(ACME).await;
    let browser = app.signed_in(OWNER).await;
    app.github.take_traffic();
    let reply = browser.graphql("OrgRepositories", json!({ "login": "acme", "first": 100 })).await;
    assert!(reply.ok()["data"].is_object() && reply.body.len() > 1_000_000);
    assert!(
        app.github.take_traffic().bytes < 100_000 && reply.header("content-encoding").is_empty()
    );

    let mut member = Vec::new();
    GzEncoder::new(&[b' '; 1 << 20][..], Compression::best()).read_to_end(&mut member).unwrap();
    for (bytes, complaint) in
        [(member.repeat(1000), "over 32 MiB"), (member[..500].to_vec(), "broke off")]
    {
        app.github.fail("graphql", Fault::Gzip(bytes.leak()));
        assert!(browser.viewer().await.assert_error(502, "github_unavailable").contains(complaint));
    }
}
