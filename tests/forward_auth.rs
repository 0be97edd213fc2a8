//! `/api/auth/verify`, behind a real nginx with the manual's configuration.

use ::http::Method;
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hubgate_cli::server;
use tokio::process::Command;

use crate::harness::*;

on_every_host!(verify_takes_any_method_and_only_the_cookie);

async fn verify_takes_any_method_and_only_the_cookie(app: App) {
    app.signed_in(OWNER).await.get("/api/auth/verify").await.assert_error(404, "not_found");
    app.redeploy(env([("SIGN_IN_USERS", "*"), ("ALLOWED_ORIGINS", "https://a.test")])).await;
    let member = app.signed_in(MEMBER).await;
    for method in ["GET", "POST", "OPTIONS", "DELETE", "PROPFIND"] {
        for origin in ["https://a.test", "https://other.test"] {
            let ask = |browser: &Browser| {
                let request = browser.request(method.parse().unwrap(), "/api/auth/verify");
                request.header("origin", origin).header("access-control-request-method", "POST")
            };
            let reply = ask(&member).bearer("the-apps-own").await;
            let headers = [
                "x-auth-request-user",
                "x-auth-request-user-id",
                "x-auth-request-email",
                "access-control-allow-origin",
            ];
            assert_eq!(
                (reply.status, headers.map(|name| reply.header(name))),
                (200, ["sample-member", "102", "", ""])
            );
            ask(&app.browser())
                .bearer(&member.session_id())
                .await
                .assert_error(401, "unauthenticated");
        }
    }
}

#[tokio::test]
async fn with_redirect_only_a_page_load_is_sent_to_sign_in() {
    let site = "https://app.test";
    let app = App::with_env(env([("SIGN_IN_USERS", "*"), ("NEXT_PUBLIC_APP_URL", site)])).await;
    let ask = |browser: &Browser| browser.get("/api/auth/verify?redirect=1");
    let (exact, default) = ("/a%2fb/C++/{x}?q=R%26D&b='\"&&c", "/account");
    for (uri, expected) in [
        (exact, exact),
        ("//other.test", default),
        ("/\\other.test", default),
        ("", default),
        ("/a/../b", "/b"),
    ] {
        let browser = app.browser();
        let start = ask(&browser).header("x-forwarded-uri", uri).await.location();
        let callback = browser.authorize(&browser.get(&start).await.location(), OWNER).await;
        assert_eq!(browser.get(&callback).await.location(), format!("{site}{expected}"));
        ask(&browser).header("x-forwarded-proto", "wss").await.ok();
    }
    let signed_out = ask(&app.browser());
    for request in [
        signed_out.clone().header("x-forwarded-method", "POST"),
        signed_out.clone().header("sec-websocket-key", "a"),
        signed_out.header("sec-fetch-mode", "cors").header("sec-fetch-dest", "empty"),
    ] {
        request.await.assert_error(401, "unauthenticated");
    }
}

/// Answers with the request's headers, as `[name, value]` pairs, and its body.
async fn app_behind() -> String {
    let (listener, origin) = server::listen(0).await.unwrap();
    tokio::spawn(server::serve(
        listener,
        async |request: ::http::Request<hyper::body::Incoming>| {
            let (parts, body) = request.into_parts();
            let headers: Vec<_> = parts
                .headers
                .iter()
                .map(|(name, value)| (name.as_str(), value.to_str().unwrap()))
                .collect();
            let body = body.collect().await.unwrap().to_bytes();
            let seen = json!({ "headers": headers, "body": String::from_utf8_lossy(&body) });
            ::http::Response::new(Full::new(Bytes::from(seen.to_string())))
        },
    ));
    origin
}

async fn nginx(app: &App, port: u16) -> (Process, Folder) {
    let manual = include_str!("../docs/access.md").split("```nginx").nth(1).unwrap();
    let site = manual
        .split("```")
        .next()
        .unwrap()
        .replace("127.0.0.1:8000", &format!("127.0.0.1:{port}"))
        .replace("https://hubgate.example.com", &app.gateway.origin)
        .replace("http://127.0.0.1:8080", &app_behind().await);
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"));
    let folder = Folder::new();
    folder.write(
        "nginx.conf",
        format!("daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {} {site} }}", temporary.concat()),
    );
    let mut command = Command::new("nginx");
    command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path(""));
    (Process::spawn(&mut command, &Log::default()).listening_on(port).await, folder)
}

fn seen(reply: &Reply, prefix: &str) -> Vec<String> {
    let headers: Vec<(String, String)> =
        serde_json::from_value(reply.ok()["headers"].take()).unwrap();
    headers
        .into_iter()
        .filter(|(name, _)| name.starts_with(prefix))
        .map(|(_, value)| value)
        .collect()
}

#[tokio::test]
async fn nginx_lets_in_only_a_live_session_and_passes_on_only_our_word() {
    let port = free_port();
    let url = format!("http://127.0.0.1:{port}");
    let app = App::with_env(env([("NEXT_PUBLIC_APP_URL", &url), ("SIGN_IN_ORGS", "acme")])).await;
    app.install(ACME).await;
    let _nginx = nginx(&app, port).await;
    let forged = |request: Outgoing| {
        [
            "x-auth-request-user",
            "x-auth-request-user-id",
            "x-auth-request-email",
            "x-auth-request-groups",
        ]
        .into_iter()
        .fold(request, |request, name| request.header(name, "forged"))
    };

    let (member, outsider) = (Browser::at(&url), Browser::at(&url));
    assert_eq!(
        forged(member.get("/report?x=1")).await.location(),
        "/api/auth/start?returnTo=/report?x=1"
    );
    assert_eq!(member.follow("/report?x=1", MEMBER).await, format!("{url}/report?x=1"));
    assert!(outsider.follow("/report", OUTSIDER).await.ends_with("/account?authError=not_allowed"));
    assert_eq!(
        (outsider.get("/account.js").await.status, outsider.get("/_verify").await.status),
        (200, 404)
    );

    let reply = forged(member.request(Method::PUT, "/report").body("text")).await;
    assert_eq!(
        (seen(&reply, "x-auth-request"), &reply.ok()["body"]),
        (vec!["sample-member".to_owned(), "102".into()], &json!("text"))
    );
    let own = format!("gh_session={}", member.session_id());
    for (cookies, expected) in [
        (own.clone(), ""),
        (format!("a=1; {own}; b=2"), "a=1; b=2"),
        (format!("{own}; a=1; gh_session =old; my_gh_session=2"), "a=1; my_gh_session=2"),
        (format!("{own}; {own}; {own}; a=1"), ""),
    ] {
        assert_eq!(
            seen(&member.get("/").header("cookie", cookies).await, "cookie").concat(),
            expected
        );
    }

    let email = "\"é, x\"%\r\nx-auth-request-user: sample-owner@example.com";
    app.github.world().accounts.get_mut(&MEMBER).unwrap().email = Some(email.into());
    member.follow("/api/auth/start", MEMBER).await;
    let encoded = "%22%C3%A9%2C%20x%22%25%0D%0Ax-auth-request-user:%20sample-owner@example.com";
    assert_eq!(seen(&member.get("/").await, "x-auth-request"), ["sample-member", "102", encoded]);

    let chaos = ChaosProxy::to(app.db.port).await;
    app.redeploy(env([("DATABASE_URL", &app.db.runtime_url_at(chaos.port))])).await;
    member.get("/").await.ok();
    chaos.set(Link::Cut, Link::Cut).await;
    assert_eq!(member.get("/").await.status, 500);
    member.get("/api/auth/verify").await.assert_error(503, "database_unavailable");
}
