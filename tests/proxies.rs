//! The recipes of `examples/proxies`, each in its real program. The suite is `node/proxies`.

use crate::harness::*;

async fn passes_the_suite(proxy: &str) {
    let (port, authority) = (free_port(), Authority::new().await);
    let url = format!("http://127.0.0.1:{port}");
    let settings = env([("NEXT_PUBLIC_APP_URL", &url), ("SIGN_IN_ORGS", "acme")]);
    let app = App::with(Options { host: Host::Dev, env: settings, ..Options::default() }).await;
    app.install(ACME).await;
    app.github.world().accounts.get_mut(&OWNER).unwrap().email =
        Some("\"é, x\"%\r\nx-auth-request-user: other@example.com".into());
    let given = json!({
        "proxy": proxy, "port": port, "hubgatePort": free_port(), "folder": authority.0.path(""),
        "programs": tool("proxies/bin"), "gateway": app.gateway.origin, "settings": app.gateway.env(),
        "routes": Vec::from_iter(all_routes().map(|route| route.path)),
    });
    assert_eq!(node("proxies/suite.js", given).await, json!([]));
    assert_eq!(app.db.count("webhook_events where event = 'push'").await, 1);
}

#[tokio::test]
async fn nginx() {
    passes_the_suite("nginx").await;
}

#[tokio::test]
async fn caddy() {
    passes_the_suite("caddy").await;
}

#[tokio::test]
async fn traefik() {
    passes_the_suite("traefik").await;
}
