//! Production builds of the Next.js apps in `front-end/apps`, each in front of Hubgate.

use tempfile::TempDir;

use crate::harness::*;
use crate::package::example;
use crate::steps::package::shell;

/// Builds side by side would take each other's time, the browsers', and a large webhook's 10 s.
static ONE_AT_A_TIME: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

struct Site {
    app: App,
    /// It reaches Hubgate only through Next.js.
    browser: Browser,
    _next: Process,
    folder: TempDir,
}

impl Site {
    async fn build(shape: &str) -> Self {
        let (port, folder) = (free_port(), TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let url = format!("http://127.0.0.1:{port}");
        let settings = env([("NEXT_PUBLIC_APP_URL", &url)]);
        let app = App::with(Options { host: Host::Dev, env: settings, ..Options::default() }).await;
        app.github.world().app.as_mut().unwrap().webhook_url =
            Some(format!("{url}/api/install/webhook"));
        let run = |script: &str| {
            let mut command = shell(folder.path(), script);
            command.env("HUBGATE_URL", &app.gateway.origin);
            command
        };
        // Turbopack follows no link out of the app's folder.
        let build = format!(
            r#"cp -r "$ROOT/tests/front-end/apps/{shape}/." .; [ ! -d app ] || cp -r "$ROOT/tests/front-end/apps/session/." .
               cp -al '{0}/node_modules' . || cp -a '{0}/node_modules' .; cp '{0}'/package*.json .; node_modules/.bin/next build"#,
            example().display()
        );
        let turn = ONE_AT_A_TIME.lock().await;
        let built = Output::of(&mut run(&build)).await.assert_ok();
        drop(turn);
        assert!(!format!("{built:?}").to_lowercase().contains("warning"), "{built:?}");
        let mut start = run(&format!("exec node_modules/.bin/next start -H 127.0.0.1 -p {port}"));
        let next = Process::spawn(&mut start, &Log::default()).listening_on(port).await;
        Self { app, browser: Browser::at(&url), _next: next, folder }
    }

    async fn does_the_main_job(&self, page: &str, account_page: &str, webhook_bytes: usize) {
        let Self { app, browser, .. } = self;
        let seen = node("browser/next-app.js", json!({ "url": app.url, "page": page })).await;
        let landed = format!("{page} A dynamic page");
        assert_eq!(seen, json!([landed, landed, account_page]));
        let turn = ONE_AT_A_TIME.lock().await;
        app.github.world().emit("push", json!({ "text": "x".repeat(webhook_bytes) }));
        app.github.deliver_all().await;
        drop(turn);
        assert_eq!(app.github.statuses(), [Some(200); 2]);
        assert_eq!(
            app.db.texts("select event from hubgate.webhook_events order by 1").await,
            ["installation", "push"]
        );
        browser.get("/api/cron/session-gc").bearer(&app.setting("CRON_SECRET")).await.ok();

        let report = Folder::new().run(&["doctor", "--json", "--url", &app.url]).await.json();
        let paths =
            report["checks"].as_array().unwrap().iter().find(|line| line["check"] == "paths");
        assert!(matches!(paths.unwrap()["status"].as_str(), Some("pass" | "warn")), "{paths:?}");
    }

    async fn each_place_leads_through_a_sign_in(&self, base: &str) {
        let seen =
            node("browser/next-places.js", json!({ "url": self.app.url, "base": base })).await;
        let expected = json!({
            "page": format!("{base}/places/in-page For sample-owner"),
            "layout": format!("{base}/places/in-layout In a layout"),
            "action": format!("{base}/places Places"),
            "handler": format!("{base}/places/in-handler Handled for sample-owner"),
            "polls": [401],
        });
        assert_eq!(seen, expected);
    }

    /// Where a signed-out visitor ends up, by way of redirects of any kind.
    async fn visit(browser: &Browser, url: &str, user: i64) -> (String, Reply) {
        let mut url = url.to_owned();
        for _ in 0..12 {
            let reply = browser.get(&url).await;
            url = match reply.header("location") {
                "" if url.contains("/login/oauth/") => browser.authorize(&url, user).await,
                "" => return (url, reply),
                next => next.into(),
            };
        }
        panic!("the redirects do not end: {url}");
    }
}

#[tokio::test]
async fn the_dashboards_own_test_passes() {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let script = format!(
        r#"tar -c -C '{0}' --exclude node_modules --exclude .next . | tar -x
           cp -al '{0}/node_modules' . || cp -a '{0}/node_modules' .
           CHROMIUM=${{CHROMIUM:-$(command -v chromium || command -v google-chrome || command -v chromium-browser)}} npm test"#,
        example().display()
    );
    let _turn = ONE_AT_A_TIME.lock().await;
    crate::kit::passes(folder.path(), &script).await;
}

#[tokio::test]
async fn with_owner_and_repository_pages_and_only_the_rewrites() {
    let site = Site::build("owners").await;
    site.does_the_main_job("/acme/api?tab=a%26b", "Our own account page", 1 << 20).await;
    site.each_place_leads_through_a_sign_in("").await;
}

#[tokio::test]
async fn with_a_catch_all_page_and_rewrites_of_its_own() {
    let site = Site::build("catch-all").await;
    site.does_the_main_job("/a/b/c", "Our own account page", 20 << 20).await;
    site.browser.sign_in(OWNER).await.location();
    assert!(site.browser.get("/old").await.body.contains("Our own account page"));
    assert!(site.browser.get("/api/other").await.body.contains("moved"));
    site.each_place_leads_through_a_sign_in("").await;

    // The guard is over the whole site. Someone who is refused learns why, and sees nothing else.
    site.app.redeploy(env([("SIGN_IN_USERS", "sample-owner")])).await;
    let stranger = Browser::at(&site.app.url);
    for path in ["/a", "/api/preview-sign-in", "/api/auth/other", "/api/auth/start/x", "/account/x"]
    {
        let (url, page) = Site::visit(&stranger, path, OUTSIDER).await;
        assert!(
            url.ends_with("/account?authError=not_allowed") && page.body.contains("/account.js"),
            "{path}"
        );
    }
    site.app.db.run("revoke usage on schema hubgate from hubgate_runtime").await;
    assert_eq!(site.browser.get("/a").await.status, 500);
    assert!(site.browser.get("/account").await.body.contains("/account.js"));
}

#[tokio::test]
async fn under_a_base_path_with_trailing_slashes() {
    let site = Site::build("nested").await;
    site.does_the_main_job("/shop/a/b/", "Sample Owner", 1).await;
    site.each_place_leads_through_a_sign_in("/shop").await;
    let (url, _) = Site::visit(&site.browser, "/shop/a/b?c=d%26e", OWNER).await;
    assert_eq!(url, format!("{}/shop/a/b/?c=d%26e", site.app.url));
    for (from, to) in [("/shop/a/b?c=1", "/shop/a/b/?c=1"), ("/shop/a.txt/", "/shop/a.txt")] {
        assert_eq!(site.browser.get(from).await.header("location"), to);
    }

    let (port, secret) = (free_port(), random_hex());
    let preview = format!("http://localhost:{port}");
    site.app.redeploy(env([("HANDOFF_SECRET", &secret)])).await;
    let mut start = shell(
        site.folder.path(),
        &format!("exec node_modules/.bin/next start -H 127.0.0.1 -p {port}"),
    );
    start.envs([
        ("HUBGATE_URL", &site.app.gateway.origin),
        ("HUBGATE_PREVIEW_URL", &preview),
        ("HANDOFF_SECRET", &secret),
    ]);
    let _preview = Process::spawn(&mut start, &Log::default()).listening_on(port).await;
    for path in ["/shop/a/", "/shop/places/in-page/"] {
        let browser = Browser::new(&preview, &format!("http://127.0.0.1:{port}"));
        let (url, page) = Site::visit(&browser, path, OWNER).await;
        assert!(url.ends_with(path) && page.status == 200 && browser.is_signed_in().await, "{url}");
    }
}

#[tokio::test]
async fn with_the_pages_router_and_locales() {
    let site = Site::build("locales").await;
    site.does_the_main_job("/fr/a/b/", "Sample Owner", 1).await;
    let (url, _) = Site::visit(&site.browser, "/fr/a/?b=1", OWNER).await;
    assert_eq!(url, format!("{}/fr/a/?b=1", site.app.url));
    for (from, to) in [("/a/b", "/a/b/"), ("/fr/a", "/fr/a/")] {
        assert_eq!(site.browser.get(from).await.header("location"), to);
    }
    assert_eq!(site.browser.get("/api/health").await.ok(), json!({ "own": true }));
}
