//! What every route does alike.

use ::http::Method;
use shared::http::Route;

use crate::harness::*;

on_every_host!(
    every_answer_has_the_common_headers_and_a_log_line,
    an_https_site_is_strict,
    a_prefetch_has_no_effect,
    no_path_gets_another_routes_answer,
    only_allowed_origins_get_cors,
    serves_the_account_page_and_no_source,
);

async fn every_answer_has_the_common_headers_and_a_log_line(app: App) {
    let browser = app.browser();
    for route in all_routes() {
        // Not taken from the code, or a wrong method there would pass.
        let posts = [
            "logout",
            "exchange",
            "webhook",
            "graphql",
            "installation-token",
            "user-token",
            "outcome",
        ];
        let allowed = match route.path.rsplit('/').next().unwrap() {
            "verify" => "",
            "grants" => "GET, POST",
            "health" | "debug" => "GET, HEAD",
            _ if route.path == "/api/health/status" => "GET, HEAD",
            name if posts.contains(&name) => "POST",
            _ => "GET",
        };
        let wrong = browser.request(Method::PUT, route.path).await;
        assert_eq!((wrong.header("allow"), wrong.status == 405), (allowed, !allowed.is_empty()));

        let method = route.methods.split(',').next().unwrap().parse().unwrap();
        for reply in
            [wrong, browser.request(method, &format!("{}?private=query", route.path)).await]
        {
            let headers = [
                "cache-control",
                "x-content-type-options",
                "referrer-policy",
                "strict-transport-security",
            ];
            assert_eq!(
                headers.map(|name| reply.header(name)),
                ["no-store", "nosniff", "no-referrer", ""]
            );
            let line =
                format!(r#""event":"request","request_id":"{}""#, reply.header("x-request-id"));
            let entry = app.log().entry_with(&line).await;
            assert_eq!(
                (&entry["route"], &entry["status"]),
                (&json!(route.path), &json!(reply.status))
            );
            assert!(
                entry["duration_ms"].is_number()
                    && (reply.status < 400 || entry["error"].is_string())
            );
        }
    }
    assert!(!app.log().text().contains("private"));
}

async fn an_https_site_is_strict(app: App) {
    app.redeploy(env([("NEXT_PUBLIC_APP_URL", "https://app.test/")])).await;
    let browser = Browser::new("https://app.test", &app.gateway.origin);
    let start = browser.get("/api/auth/start").await;
    let cookie = &start.cookies()[0];
    assert!(cookie.name().starts_with("__Host-gh_auth_csrf"));
    assert_eq!((cookie.secure(), cookie.http_only()), (Some(true), Some(true)));
    assert_eq!(cookie.max_age().unwrap().whole_minutes(), 10);
    let max_age = start.header("strict-transport-security").split(['=', ';']).nth(1).unwrap();
    assert!(max_age.parse::<u32>().unwrap() >= 180 * 86400);
    app.github.world().app.as_mut().unwrap().point_at(&app.settings().load().unwrap());
    let signed_in = browser.sign_in(OWNER).await;
    let cookie =
        signed_in.cookies().into_iter().find(|cookie| cookie.name() == "gh_session").unwrap();
    assert_eq!((cookie.secure(), cookie.http_only()), (Some(true), Some(true)));

    let plain = |request: Outgoing| {
        request.header("x-forwarded-proto", "http").header("host", "other.test")
    };
    let moved = plain(browser.get("/api/auth/session?all=1")).await;
    assert_eq!(
        (moved.status, moved.header("location")),
        (308, "https://app.test/api/auth/session?all=1")
    );
    plain(browser.logout("")).await.assert_error(403, "https_required");
    plain(app.delivery("ping", "{}")).await.assert_error(403, "https_required");
    assert_eq!(app.db.count("webhook_events").await, 0);
}

async fn only_allowed_origins_get_cors(app: App) {
    app.redeploy(env([("ALLOWED_ORIGINS", "https://a.test, https://B.test:443/")])).await;
    let browser = app.signed_in(OWNER).await;
    let preflight = browser
        .request(Method::OPTIONS, "/api/github/graphql")
        .header("access-control-request-method", "POST");
    for (request, status) in [(preflight, 204), (browser.viewer(), 200)] {
        let allowed = request.clone().header("origin", "https://b.test").await;
        assert_eq!(allowed.status, status);
        assert_eq!(allowed.header("access-control-allow-origin"), "https://b.test");
        assert_eq!(allowed.header("access-control-allow-credentials"), "true");

        let other = request.header("origin", "https://b.test.other.test").await;
        assert_eq!((other.status, other.header("access-control-allow-origin")), (403, ""));
    }
}

async fn serves_the_account_page_and_no_source(app: App) {
    let browser = app.browser();
    for path in ["/", "/account"] {
        let page = browser.get(path).await;
        assert_eq!(page.body, include_str!("../public/account.html"));
        let policy: Vec<_> = page.header("content-security-policy").split("; ").collect();
        for rule in [
            "default-src 'none'",
            "script-src 'self'",
            "frame-ancestors 'none'",
            "require-trusted-types-for 'script'",
        ] {
            assert!(policy.contains(&rule), "{rule}");
        }
    }
    assert!(browser.get("/hubgate.js").await.header("content-type").starts_with("text/javascript"));
    for path in ["/Cargo.toml", "/api/auth.rs", "/..%2fCargo.toml", "/.env", "/api/nothing"] {
        browser.get(path).await.assert_error(404, "not_found");
    }
}

#[tokio::test]
async fn the_account_page_explains_every_error_code() {
    let codes = shared::Code::ALL.iter().map(|code| code.name()).chain(["unknown"]);
    assert_eq!(node("messages.js", codes.collect()).await, json!(["unknown"]));
}

#[tokio::test]
async fn a_path_that_is_no_route_is_not_logged_as_one() {
    let app = App::start().await;
    for (path, name) in [("/private", "/*"), ("/account", "/*"), ("/api/debug", "/api/debug")] {
        let reply = app.browser().get(path).await;
        assert_eq!(app.log().entry_with(reply.header("x-request-id")).await["route"], name);
    }
}

async fn a_prefetch_has_no_effect(app: App) {
    let browser = app.signed_in(OWNER).await;
    let (install, sign_in) =
        (browser.begin_install("", ACME).await, browser.begin_sign_in("", OWNER).await);
    for (name, value) in [
        ("sec-purpose", "prefetch"),
        ("sec-purpose", "prefetch;prerender"),
        ("purpose", "Prefetch"),
        ("x-moz", "prefetch"),
        ("next-router-prefetch", "1"),
        ("rsc", "1"),
    ] {
        for url in ["/api/auth/start", &sign_in, "/api/install/start", &install] {
            let reply = browser.get(url).header(name, value).await;
            reply.assert_error(503, "prefetch");
            assert!(reply.cookies().is_empty());
            assert_eq!(app.log().entry_with(reply.header("x-request-id")).await["level"], "INFO");
        }
        browser.get("/api/auth/session").header(name, value).await.ok();
    }
    browser.get(&install).await.assert_goes_to("/account");
    browser.get(&sign_in).await.assert_goes_to("/account");
}

/// As the platform would hand it to the function that serves `route`.
async fn ask_function_of(app: &App, route: &str, url: &str, cookie: &str) -> Reply {
    if app.gateway.host == Host::Lambda {
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let event = json!({
            "rawPath": path, "rawQueryString": query, "cookies": [cookie],
            "requestContext": { "http": { "method": "GET" } },
        });
        return app.gateway.invoke(route, event).await.into();
    }
    let origin = app.gateway.direct(route).await;
    Browser::at(&origin).get(&format!("{origin}{url}")).header("cookie", cookie).await
}

async fn no_path_gets_another_routes_answer(app: App) {
    app.redeploy(env([("SIGN_IN_USERS", "*")])).await;
    let ask = async |route, url: &str| ask_function_of(&app, route, url, "a=b").await;
    let shares =
        |route: &Route| all_routes().filter(|r| r.function() == route.function()).count() > 1;
    for route in all_routes().filter(shares) {
        let (exact, slashed) =
            (ask(route.path, route.path).await, ask(route.path, &format!("{}/", route.path)).await);
        assert_eq!((slashed.status, slashed.body), (exact.status, exact.body), "{}", route.path);
        for rest in ["//", "/x", "x", ".rs", ";x", "%2F", "%20"] {
            ask(route.path, &format!("{}{rest}", route.path)).await.assert_error(404, "not_found");
        }
        for path in [
            route.path.to_uppercase(),
            format!("/x{}", route.path),
            route.path.replace("api", "%61pi"),
        ] {
            ask(route.path, &path).await.assert_error(404, "not_found");
        }
    }
}

#[tokio::test]
async fn a_rewrites_destination_answers_as_the_route_that_was_asked_for() {
    let env = env([("SIGN_IN_USERS", "*")]);
    let app = App::with(Options { host: Host::Vercel, env, ..Options::default() }).await;
    let cookie = app.signed_in(OWNER).await.cookie_header();
    let config: Value = serde_json::from_str(include_str!("../vercel.json")).unwrap();
    let rewrites = config["rewrites"].as_array().unwrap().iter();
    let rewrites =
        rewrites.map(|rewrite| ["source", "destination"].map(|key| rewrite[key].as_str().unwrap()));
    let rewrites: Vec<_> = rewrites.filter(|[source, _]| source.starts_with("/api/")).collect();
    assert!(rewrites.iter().any(|[source, _]| *source == "/api/auth/verify"));
    for [source, destination] in &rewrites {
        for cookie in ["a=b", &cookie] {
            let ask = async |url| ask_function_of(&app, source, url, cookie).await;
            let (asked, shown) = (ask(source).await, ask(destination).await);
            assert_eq!((shown.status, shown.body), (asked.status, asked.body), "{source}");
        }
    }
    for visitors in
        ["hubgate.api.auth.exchange=1", "hubgate.api.auth.session=1", "hubgate.api.auth.verify="]
    {
        let url = format!("/api/auth/session?{visitors}&hubgate.api.auth.verify=1");
        assert!(ask_function_of(&app, "/api/auth/verify", &url, "a=b").await.status >= 400);
    }
}
