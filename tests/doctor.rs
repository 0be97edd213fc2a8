//! Each test breaks a sound deployment in one way, and then applies the fix that `doctor` gives.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http_body_util::Full;
use hubgate_local::server;

use crate::harness::*;

struct Clinic {
    app: App,
    folder: Folder,
}

impl Clinic {
    async fn new() -> Self {
        let (app, folder) = (App::start().await, Folder::new());
        folder.write("public/index.html", "Hello");
        app.install(ACME).await;
        Self { app, folder }
    }

    async fn audit(&self, url: &str, changes: Env) -> (Output, Vec<Value>) {
        let settings: Env = self.app.gateway.env().into_iter().chain(changes).collect();
        let output = self.folder.run_with(&["doctor", "--url", url, "--json"], &settings).await;
        for (name, value) in settings.iter().filter(|(name, value)| {
            value.len() > 9 && (name.contains("SECRET") || name.contains("KEY"))
        }) {
            assert!(!format!("{output:?}").contains(value), "{name} was printed");
        }
        assert!(!output.stdout.contains("runtime-password"));
        let lines = output.json()["checks"].as_array().unwrap().clone();
        (output, lines)
    }

    /// Asserts which checks fail with these local changes, and returns the first one's fix.
    async fn assert_failing(&self, changes: Env, expected: &[&str]) -> String {
        let (output, mut lines) = self.audit(&self.app.url, changes).await;
        lines.retain(|line| line["status"] == "fail");
        assert_eq!(
            lines.iter().map(|line| &line["check"]).collect::<Vec<_>>(),
            expected,
            "{lines:?}"
        );
        assert_eq!(output.ok, expected.is_empty());
        lines.first().map_or(String::new(), |line| line["fix"].as_str().unwrap().into())
    }

    async fn assert_sound(&self) {
        self.assert_failing(Env::new(), &[]).await;
    }
}

#[tokio::test]
async fn never_passes_what_it_did_not_check() {
    let clinic = Clinic::new().await;
    let (_, lines) = clinic.audit(&clinic.app.url, env([("SEAL_SECRET", &random_hex())])).await;
    let open: Vec<_> =
        lines.iter().filter(|line| line["status"] != "pass").map(|line| &line["check"]).collect();
    assert_eq!(open, ["callback_urls", "database_tls", "database_isolation", "reconcile"]);

    clinic.app.github.fail("", Fault::DOWN);
    let text =
        clinic.folder.run_with(&["doctor"], &clinic.app.gateway.env()).await.assert_ok().stdout;
    for check in
        ["webhook_signature", "webhook_deliveries", "webhook_url", "served_files", "health"]
    {
        assert!(
            text.lines().any(|line| line.starts_with("not checked") && line.contains(check)),
            "{text}"
        );
    }
}

#[tokio::test]
async fn points_1_2_and_6_bad_or_missing_settings() {
    let clinic = Clinic::new().await;
    for (name, value, expected) in [
        ("TOKEN_ENCRYPTION_KEY", "abcdef123456", &["token_key", "settings"][..]),
        ("TOKEN_ENCRYPTION_KEY", &"0".repeat(64), &["token_key"]),
        ("AUTH_SESSION_SECRET", "too-short-to-use", &["state_secret", "settings"]),
        ("AUTH_SESSION_SECRET", "change-me-to-a-long-random-string-1", &["state_secret"]),
        ("GITHUB_WEBHOOK_SECRET", "", &["webhook_secret", "settings"]),
        ("CRON_SECRET", "", &["settings"]),
        ("GITHUB_APP_NAME", "another-app", &["app_identity"]),
        ("GITHUB_APP_ID", "99999999", &["app_identity"]),
    ] {
        clinic.assert_failing(env([(name, value)]), expected).await;
    }
    let fixed =
        env([("TOKEN_ENCRYPTION_KEY", &random_hex()), ("AUTH_SESSION_SECRET", &random_hex())]);
    clinic.assert_failing(fixed, &[]).await;
}

#[tokio::test]
async fn point_3_a_webhook_secret_that_differs() {
    let clinic @ Clinic { app, .. } = &Clinic::new().await;
    let on_github = env([("GITHUB_WEBHOOK_SECRET", &app.setting("GITHUB_WEBHOOK_SECRET"))]);
    app.redeploy(env([("GITHUB_WEBHOOK_SECRET", &random_hex())])).await;
    clinic.assert_failing(on_github.clone(), &["webhook_signature"]).await;
    app.install(GLOBEX).await;
    assert!(clinic.assert_failing(Env::new(), &["webhook_deliveries"]).await.contains("reconcile"));

    app.redeploy(on_github).await;
    app.cron("reconcile").await.ok();
    app.github.deliver_all().await;
    clinic.assert_sound().await;
}

#[tokio::test]
async fn point_4_debug_routes() {
    let clinic = Clinic::new().await;
    clinic.app.redeploy(env([("ENABLE_DEBUG_ROUTES", "true")])).await;
    clinic.assert_failing(Env::new(), &["debug_setting", "debug_route"]).await;
    clinic.assert_failing(env([("ENABLE_DEBUG_ROUTES", "")]), &["debug_route"]).await;
    clinic.app.redeploy(env([("ENABLE_DEBUG_ROUTES", "")])).await;
    clinic.assert_sound().await;
}

#[tokio::test]
async fn point_5_urls_that_disagree() {
    let clinic @ Clinic { app, .. } = &Clinic::new().await;
    let set_hook =
        |url: &str| app.github.world().app.as_mut().unwrap().webhook_url = Some(url.into());
    set_hook("https://old.test/api/install/webhook");
    let fix = clinic.assert_failing(Env::new(), &["webhook_url"]).await;
    set_hook(fix.split([' ', ',']).find(|word| word.starts_with("http")).unwrap());

    let right = env([("NEXT_PUBLIC_APP_URL", &app.url)]);
    app.redeploy(env([("NEXT_PUBLIC_APP_URL", "http://localhost:1")])).await;
    assert!(clinic.assert_failing(right.clone(), &["public_url"]).await.contains(&app.url));
    app.redeploy(right).await;
    clinic.assert_sound().await;
}

#[tokio::test]
async fn point_7_secrets_and_sources_in_public() {
    let clinic @ Clinic { app, folder } = &Clinic::new().await;
    for (name, value) in [
        ("NEXT_PUBLIC_DB", app.setting("DATABASE_URL")),
        ("NEXT_PUBLIC_SERVICE_ROLE_KEY", random_hex()),
    ] {
        clinic.assert_failing(env([(name, &value)]), &["public_settings"]).await;
    }
    for secret in [app.setting("CRON_SECRET"), "postgres://a:b@db.test/c".into()] {
        folder.write("public/deep/config.js", format!("const x = '{secret}';"));
        clinic.assert_failing(Env::new(), &["public_files"]).await;
    }
    std::fs::remove_dir_all(folder.path("public/deep")).unwrap();
    clinic.assert_sound().await;

    // A host that serves the source tree, and one that answers every path with a page.
    for (body, status) in [(include_str!("../Cargo.toml"), "fail"), ("<h1>Hello</h1>", "pass")] {
        let (listener, origin) = server::listen(0).await.unwrap();
        tokio::spawn(server::serve(listener, move |_| async move {
            http::Response::new(Full::<Bytes>::from(body))
        }));
        let (_, lines) = clinic.audit(&origin, Env::new()).await;
        assert_eq!(
            lines.iter().find(|line| line["check"] == "served_files").unwrap()["status"],
            status
        );
    }
}

#[tokio::test]
async fn the_database_checks() {
    let clinic @ Clinic { app, .. } = &Clinic::new().await;
    app.db.run("alter table hubgate.auth_sessions no force row level security").await;
    let fix = clinic.assert_failing(Env::new(), &["row_level_security"]).await;
    app.db.run(fix.split_once("run: ").unwrap().1).await;

    let plain = app.setting("DATABASE_URL").replace("127.0.0.1", "127.1") + "?sslmode=disable";
    clinic.assert_failing(env([("DATABASE_URL", &plain)]), &["database_tls"]).await;

    let empty = Cluster::shared().empty_db().await;
    app.redeploy(env([("DATABASE_URL", &empty.owner_url())])).await;
    clinic.assert_failing(Env::new(), &["webhook_signature", "migrations", "health"]).await;
    empty.migrate().await;
    clinic.assert_sound().await;
}

#[tokio::test]
async fn warns_that_two_vercel_hosts_share_no_cookie() {
    for (site, origin, status) in
        [("a.vercel.app", "b.vercel.app", "warn"), ("api.example.com", "www.example.com", "pass")]
    {
        let settings = env([
            ("APP_URL", &format!("https://{site}")),
            ("ALLOWED_ORIGINS", &format!("https://{origin}")),
        ]);
        let audit = Folder::new().run_with(&["doctor", "--json"], &settings).await.json();
        let line = audit["checks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|line| line["check"] == "allowed_origins");
        assert_eq!(line.unwrap()["status"], status);
    }
}

#[tokio::test]
async fn it_notices_a_front_end_that_swallows_or_redirects_any_one_path() {
    let app = App::on(Host::Lambda).await;
    let (listener, origin) = server::listen(0).await.unwrap();
    let taken = Arc::new(Mutex::new(("", 0)));
    let (rule, hubgate) = (taken.clone(), app.url.clone());
    tokio::spawn(server::serve(listener, move |request| {
        let (path, status) = *rule.lock().unwrap();
        let onward =
            Browser::at(&hubgate).request(request.method().clone(), &request.uri().to_string());
        async move {
            let mut response = http::Response::new(Full::from("<h1>A page</h1>"));
            if request.uri().path() == path {
                *response.status_mut() = http::StatusCode::from_u16(status).unwrap();
                response.headers_mut().insert("content-type", "text/html".parse().unwrap());
                response.headers_mut().insert("location", "/login".parse().unwrap());
                return response;
            }
            let reply = onward.await;
            (*response.status_mut(), *response.headers_mut()) =
                (reply.status.try_into().unwrap(), reply.headers);
            response.map(|_| reply.body.into())
        }
    }));
    let verdict = async |path, status| {
        *taken.lock().unwrap() = (path, status);
        let report = Folder::new().run(&["doctor", "--json", "--url", &origin]).await.json();
        let line = report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .find(|line| line["check"] == "paths")
            .unwrap();
        assert!(
            line["status"] == "pass" || line["detail"].as_str().unwrap().contains(path),
            "{line}"
        );
        line["status"].as_str().unwrap().to_owned()
    };
    assert_eq!([verdict("/other", 200).await, verdict("/account", 200).await], ["pass"; 2]);
    assert_eq!([verdict("/account", 303).await, verdict("/messages.js", 200).await], ["fail"; 2]);
    for (route, status) in all_routes().zip([200, 308, 404].into_iter().cycle()) {
        let is_optional = ["/api/health", "/api/debug"].contains(&route.path);
        assert_eq!(verdict(route.path, status).await, if is_optional { "warn" } else { "fail" });
    }
}

#[tokio::test]
async fn warns_of_a_deployment_of_another_version_which_tells_no_stranger() {
    let clinic = Clinic::new().await;
    for (answer, expected) in [
        (r#"{"sameGate":true,"version":"9.0.0\u001b"}"#, r"is 9.0.0\u{1b}."),
        (r#"{"sameGate":true}"#, "is older than 0.2.0."),
        ("", "or has another AUTH_SESSION_SECRET."),
    ] {
        let (listener, origin) = server::listen(0).await.unwrap();
        let other = move |_| async move { ::http::Response::new(Full::<Bytes>::from(answer)) };
        tokio::spawn(server::serve(listener, other));
        let (_, lines) = clinic.audit(&origin, Env::new()).await;
        let line = lines.iter().find(|line| line["check"] == "version").unwrap();
        assert!(line["status"] == "warn" && line["detail"].as_str().unwrap().ends_with(expected));
    }
    let asked = clinic.app.browser().get("/api/auth").header("x-hubgate-gate", "a.b").await;
    assert!(!format!("{asked:?}").contains(env!("CARGO_PKG_VERSION")));
}

#[tokio::test]
async fn the_summary_counts_warnings_and_strict_fails_on_one() {
    let cluster = Cluster::own(vec![]).await;
    let app =
        App::with(Options { db: Some(cluster.migrated_db().await), ..Options::default() }).await;
    cluster.run("drop database migrated").await;
    app.redeploy(env([("SEAL_SECRET", &random_hex())])).await;
    let (folder, settings) = (Folder::new(), app.gateway.env());
    app.install(ACME).await;
    app.cron("reconcile").await.ok();
    folder.run_with(&["doctor", "--strict"], &settings).await.assert_ok();

    app.db.queue("waits", 100, "'{}'").await;
    let lenient = folder.run_with(&["doctor"], &settings).await.assert_ok();
    assert!(lenient.stdout.contains(" passed, 1 warned, 0 failed, "), "{}", lenient.stdout);
    let strict = folder.run_with(&["doctor", "--strict", "--json"], &settings).await;
    assert!(!strict.ok && strict.json()["ok"] == false);
}
