use sha2::{Digest, Sha256};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::harness::*;

on_every_host!(
    describes_the_session_and_stores_only_its_hash,
    an_expired_session_is_refused_and_deleted,
    ends_one_session_or_all_but_only_the_users_own,
    refuses_a_cookie_post_from_another_origin,
    of_several_cookies_the_live_one_counts_and_logout_ends_all,
    session_gc_deletes_only_what_has_expired,
    debug_is_closed_until_it_is_opened_to_named_users,
);

async fn describes_the_session_and_stores_only_its_hash(app: App) {
    let browser = app.browser();
    assert_eq!(
        browser.get("/api/auth/session").await.body,
        r#"{"authenticated":false,"session":null}"#
    );
    let reply = browser.sign_in(OWNER).await;
    let cookie = reply.cookies().into_iter().find(|cookie| cookie.name() == "gh_session").unwrap();
    let id = browser.session_id();
    assert_eq!(
        cookie.to_string(),
        format!("gh_session={id}; HttpOnly; SameSite=Lax; Path=/; Max-Age=86400")
    );

    let (session, hash) = (browser.session().await, hex::encode(Sha256::digest(&id)));
    assert_eq!(session["id"], hash);
    assert_eq!(app.db.texts("select id from hubgate.auth_sessions").await, [hash.as_str()]);
    assert_eq!(session["user"]["email"], "owner@example.com");
    let at =
        |field: &str| OffsetDateTime::parse(session[field].as_str().unwrap(), &Rfc3339).unwrap();
    assert_eq!(at("expiresAt") - at("createdAt"), time::Duration::DAY);
    // The handle is no credential, and `Authorization` is read before the cookie.
    assert_eq!(browser.get("/api/auth/session").bearer(&hash).await.ok()["authenticated"], false);
}

async fn an_expired_session_is_refused_and_deleted(app: App) {
    let (reader, caller, _idle) =
        (app.signed_in(OWNER).await, app.signed_in(OWNER).await, app.signed_in(OWNER).await);
    app.db.run("update hubgate.auth_sessions set expires_at = now()").await;
    assert!(!reader.is_signed_in().await);
    caller.viewer().await.assert_error(401, "unauthenticated");
    assert_eq!((app.db.count("auth_sessions").await, app.github.calls("graphql")), (1, 0));

    app.signed_in(MEMBER).await;
    assert_eq!(app.db.count("auth_sessions where expires_at <= now()").await, 0);
}

async fn ends_one_session_or_all_but_only_the_users_own(app: App) {
    let [here, phone, laptop] =
        [app.signed_in(OWNER).await, app.browser(), app.signed_in(OWNER).await];
    phone.get(&phone.begin_sign_in("", OWNER).await).header("user-agent", "<b>Phone</b>").await;
    let stranger = app.signed_in(MEMBER).await;
    let all = here.get("/api/auth/session?all=1").await.ok()["sessions"].take();
    assert_eq!(
        all.as_array().unwrap().iter().map(|s| s["current"] == true).collect::<Vec<_>>(),
        [false, false, true]
    );
    assert_eq!(all[0]["userAgent"], "<b>Phone</b>");

    for target in [&all[0]["id"], &stranger.session().await["id"]] {
        here.logout(&json!({ "sessionId": target }).to_string()).await.ok();
    }
    assert!(
        !phone.is_signed_in().await && here.is_signed_in().await && laptop.is_signed_in().await
    );
    for bad in
        [r#"{"everywere":true}"#, r#"{"everywhere":"yes"}"#, r#"{"sessionId":"x"}"#, "[true]"]
    {
        here.logout(bad).await.assert_error(400, "bad_request");
    }
    here.logout(r#"{"everywhere":true}"#).await.ok();
    assert!(!laptop.is_signed_in().await && stranger.is_signed_in().await);
    assert_eq!(app.github.world().grants.len(), 1);

    laptop.logout(r#"{"everywhere":true}"#).await.assert_error(401, "unauthenticated");
    laptop.logout("").await.ok();
}

async fn refuses_a_cookie_post_from_another_origin(app: App) {
    let browser = app.signed_in(OWNER).await;
    for request in [browser.viewer(), browser.logout("")] {
        for (name, value) in
            [("origin", "https://other.test"), ("origin", "null"), ("sec-fetch-site", "same-site")]
        {
            let reply = request.clone().header(name, value).await;
            reply.assert_error(403, "origin_not_allowed");
            assert!(reply.cookies().is_empty());
        }
    }
    assert_eq!(app.github.calls("graphql"), 0);
    browser.viewer().header("origin", &app.url).await.ok();
    browser.viewer().header("origin", "null").header("sec-fetch-site", "same-origin").await.ok();
    browser
        .viewer()
        .header("origin", "https://other.test")
        .bearer(&browser.session_id())
        .await
        .ok();
}

async fn session_gc_deletes_only_what_has_expired(app: App) {
    let browser = app.signed_in(OWNER).await;
    browser.viewer().await.ok();
    app.db.run(
        "insert into hubgate.auth_sessions (id, user_id, github_token_encrypted, github_token_iv, github_token_tag, expires_at)
           select n, 101, '', '', '', now() from generate_series(1, 5200) n;
         insert into hubgate.rate_counters values (7, now(), 1);
         insert into hubgate.webhook_events (guid, event, payload, received_at)
           values ('old', 'push', '{}', now() - interval '169 hours'), ('new', 'push', '{}', now() - interval '167 hours');
         insert into hubgate.failed_deliveries values ('old', now(), now() - interval '8 days'), ('new', now(), now())",
    )
    .await;
    for wrong in
        [browser.get("/api/cron/session-gc"), browser.get("/api/cron/reconcile").bearer("wrong")]
    {
        wrong.await.assert_error(401, "bad_cron_secret");
    }
    assert_eq!(app.db.count("auth_sessions").await, 5201);

    let (a, b) = tokio::join!(app.cron("session-gc"), app.cron("session-gc"));
    let deleted = |kind: &str| {
        [&a, &b].map(|run| run.ok()["deleted"][kind].as_u64().unwrap()).iter().sum::<u64>()
    };
    assert_eq!(["sessions", "counters", "events", "deliveries"].map(deleted), [5200, 1, 1, 1]);
    for table in ["auth_sessions", "rate_counters", "webhook_events", "failed_deliveries"] {
        assert_eq!(app.db.count(table).await, 1, "{table}");
    }
}

#[tokio::test]
async fn session_gc_says_when_more_remains_and_the_next_run_finishes() {
    let app = App::on(Host::InProcess).await;
    app.db.run(
        "insert into hubgate.rate_counters select n, now(), 1 from generate_series(1, 20000) n;
         create function slowly() returns trigger language plpgsql as 'begin perform pg_sleep(1.5); return null; end';
         create trigger slowly after delete on hubgate.rate_counters execute function slowly()",
    )
    .await;
    let first = app.cron("session-gc").await.ok();
    let left = app.db.count("rate_counters").await;
    assert!(first["more"] == true && left > 0);
    assert_eq!(first["deleted"]["counters"], 20000 - left);

    app.db.run("drop trigger slowly on hubgate.rate_counters").await;
    *app.gateway.limits.lock().unwrap() = Default::default();
    app.gateway.kill().await;
    let second = app.cron("session-gc").await.ok();
    assert_eq!((&second["more"], &second["deleted"]["counters"]), (&json!(false), &json!(left)));
}

async fn debug_is_closed_until_it_is_opened_to_named_users(app: App) {
    let (owner, member) = (app.signed_in(OWNER).await, app.signed_in(MEMBER).await);
    app.install(ACME).await;
    app.redeploy(env([("DEBUG_USER_IDS", "7, 101"), ("ENABLE_DEBUG_ROUTES", "1")])).await;
    owner.get("/api/debug").await.assert_error(404, "not_found");

    app.redeploy(env([("ENABLE_DEBUG_ROUTES", "true")])).await;
    app.browser().get("/api/debug").await.assert_error(401, "unauthenticated");
    member.get("/api/debug").await.assert_error(403, "forbidden");
    let report = owner.get("/api/debug").await.ok();
    assert_eq!(report["rowCounts"]["sessions"], 2);
    assert_eq!(report["recentDeliveries"][0]["event"], "installation");
    assert_eq!(report["schemaVersion"], shared::db::SCHEMA_VERSION);
}

#[tokio::test]
async fn a_corrupt_record_is_reported_kept_and_can_be_signed_out() {
    let app = App::start().await;
    for damage in ["github_token_tag = repeat('0', 32)", "github_token_iv = 'zz'"] {
        let browser = app.signed_in(OWNER).await;
        app.db.run(&format!("update hubgate.auth_sessions set {damage}")).await;
        let reply = browser.viewer().await;
        reply.assert_error(401, "session_corrupt");
        assert!(reply.cookies().is_empty() && browser.is_signed_in().await);
        browser.logout("").await.ok();
        assert_eq!(app.db.count("auth_sessions").await, 0);
    }
    app.log().line_with("corrupt_record").await;
    assert_eq!(app.github.calls("graphql"), 0);
}

async fn of_several_cookies_the_live_one_counts_and_logout_ends_all(app: App) {
    let with = |request: Outgoing, ids: &[&String]| {
        let cookies: Vec<_> = ids.iter().map(|id| format!("gh_session={id}")).collect();
        request.header("cookie", cookies.join("; "))
    };
    let (browser, stale) = (app.browser(), random_hex());
    let login = async |ids: &[&String]| {
        with(browser.get("/api/auth/session"), ids).await.ok()["session"]["user"]["login"].take()
    };
    for order in [[0, 1], [1, 0]] {
        let live = app.signed_in(OWNER).await.session_id();
        let ids = order.map(|n| [&stale, &live][n]);
        assert_eq!(login(&ids).await, "sample-owner");
        with(browser.viewer(), &ids).await.ok();
        with(browser.get("/api/install/status"), &ids).await.ok();
        with(browser.logout(""), &ids).await.ok();
        assert_eq!(app.db.count("auth_sessions").await, 0);
    }

    let [a, b, planted] =
        &[app.signed_in(OWNER).await, app.signed_in(OWNER).await, app.signed_in(MEMBER).await]
            .map(|browser| browser.session_id());
    assert_eq!(login(&[a, b, a]).await, "sample-owner");
    assert_eq!(login(&[a, planted]).await, Value::Null);
    with(browser.viewer(), &[planted, a]).await.assert_error(401, "unauthenticated");
    with(browser.logout(""), &[a, planted, b]).await.ok();
    assert_eq!((app.db.count("auth_sessions").await, app.github.world().grants.len()), (0, 0));

    // A new sign-in is the way out too.
    let (browser, planted) = (app.signed_in(OWNER).await, app.signed_in(MEMBER).await.session_id());
    let callback = browser.get(&browser.begin_sign_in("", OWNER).await);
    callback.header("cookie", format!("gh_session={planted}; {}", browser.cookie_header())).await;
    assert_eq!(login(&[&planted, &browser.session_id()]).await, "sample-owner");
    assert_eq!(app.db.count("auth_sessions").await, 1);
}
