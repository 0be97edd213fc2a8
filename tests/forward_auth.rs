//! `/api/auth/verify` by itself. `proxies.rs` has it behind the real proxies.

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
