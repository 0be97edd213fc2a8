//! `hubgate dev` takes up a project's files as they are saved. `benches/reload.mjs` takes the time.

use std::fs;
use std::time::Duration;

use crate::cli::env_file::EnvFile;
use crate::harness::*;
use crate::steps::services::{INSTALLATION, install_on};

const MINE: &str = "hubgate/operations/Mine.graphql";
const BOT: &str = "hubgate/services/bot.toml";

struct Dev {
    folder: Folder,
    running: Running,
}

impl Dev {
    async fn start() -> Self {
        let folder = Folder::new();
        // The system's tools, for Postgres, and no Cargo.
        let path = std::env::var_os("PATH").unwrap();
        let path = std::env::split_paths(&path).filter(|folder| !folder.join("cargo").exists());
        let path = std::env::join_paths(path).unwrap().into_string().unwrap();
        let settings = env([("PATH", &path), ("PORT", "0")]);
        folder.run_with(&["init"], &settings).await.assert_ok();
        Self { running: folder.start(&["dev"], &settings).await, folder }
    }

    fn log(&self) -> &Log {
        &self.running.process.log
    }

    /// Waits until `dev` has said this once more.
    async fn after(&self, words: &str, change: impl FnOnce(&Folder)) {
        let times = || self.log().text().matches(words).count();
        let before = times();
        change(&self.folder);
        until(|| times() > before).await;
    }

    async fn save(&self, file: &str, text: &str) {
        self.after("Reloaded", |folder| folder.write(file, text)).await;
    }

    fn ask_as_bot(&self, installation: &Value, permission: &str) -> Outgoing {
        let settings = EnvFile::read(&self.folder.path(".hubgate/dev.env")).unwrap().settings();
        let kept = EnvFile::read(&self.folder.path(".hubgate/secrets.env")).unwrap().settings();
        let secret = settings.get("SERVICE_SECRET_BOT").or(kept.get("SERVICE_SECRET_BOT"));
        let body = json!({ "service": "bot", "installationId": installation, "permissions": { permission: "write" } });
        Browser::at(&self.running.url).post(INSTALLATION, body.to_string()).bearer(secret.unwrap())
    }
}

fn service(permission: &str) -> String {
    format!("permissions = {{ {permission} = 'write' }}\ninstallations = 'all'")
}

#[tokio::test]
async fn from_an_empty_folder_each_saved_file_works_and_so_does_the_main_job() {
    let dev = Dev::start().await;
    let seen = node("browser/main-job.js", json!({ "url": dev.running.url })).await;
    assert_eq!(seen["result"]["data"]["organization"]["repositories"]["totalCount"], 4);
    let browser = Browser::at(&dev.running.url);
    browser.sign_in(OWNER).await;
    let installation = browser.session().await["installationIds"][0].take();

    dev.save(MINE, "query Mine { viewer { login } }").await;
    assert_eq!(
        browser.graphql("Mine", json!({})).await.ok()["data"]["viewer"]["login"],
        "sample-owner"
    );
    assert!(browser.get("/hubgate.js").await.body.contains("  Mine: [],"));

    // The sample app does not have this permission yet.
    dev.save(BOT, &service("deployments")).await;
    assert!(dev.folder.read(".hubgate/dev.env").contains("SERVICE_SECRET_BOT="));
    assert_eq!(
        dev.ask_as_bot(&installation, "deployments").await.ok()["permissions"]["deployments"],
        "write"
    );

    dev.save("hubgate/public/index.html", "<h1>Mine</h1>").await;
    assert_eq!(browser.get("/").await.body, "<h1>Mine</h1>");
    assert!(browser.get("/account").await.body.contains("account.js"));
}

#[tokio::test]
async fn a_right_or_a_file_that_is_taken_away_is_gone() {
    let dev = Dev::start().await;
    let browser = install_on(&dev.running).await;
    let installation = browser.session().await["installationIds"][0].take();
    dev.save(BOT, &service("issues")).await;
    dev.ask_as_bot(&installation, "issues").await.ok();
    dev.save(BOT, &service("checks")).await;
    dev.ask_as_bot(&installation, "issues").await.assert_error(403, "beyond_ceiling");

    dev.save(MINE, "query Mine { viewer { login } }").await;
    dev.save("hubgate/public/account.html", "mine").await;
    assert_eq!(browser.get("/account").await.body, "mine");
    for file in [BOT, MINE, "hubgate/public/account.html"] {
        dev.after("Reloaded", |folder| fs::remove_file(folder.path(file)).unwrap()).await;
    }
    dev.ask_as_bot(&installation, "checks").await.assert_error(404, "not_found");
    browser.graphql("Mine", json!({})).await.assert_error(403, "operation_not_allowed");
    assert!(browser.get("/account").await.body.contains("account.js"));
}

#[tokio::test]
async fn a_bad_file_is_reported_and_its_last_good_version_stands_in() {
    let dev = Dev::start().await;
    let browser = install_on(&dev.running).await;
    let viewer = async || browser.graphql("Mine", json!({})).await.ok()["data"]["viewer"].take();
    dev.save(MINE, "query Mine { viewer { login } }").await;
    dev.after(&format!("error: {MINE}:2: "), |folder| folder.write(MINE, "query Mine {\n(")).await;
    dev.after(&format!("error: {BOT}:1: "), |folder| folder.write(BOT, "permissions =")).await;
    let twin = "hubgate/operations/MINE.graphql";
    dev.after("that name is taken", |folder| folder.write(twin, "query MINE { a }")).await;
    assert_eq!(viewer().await, json!({ "login": "sample-owner" }));
    fs::remove_file(dev.folder.path(twin)).unwrap();

    // Bad files hold up no good one.
    dev.save("hubgate/public/a.txt", "a").await;
    assert_eq!(browser.get("/a.txt").await.body, "a");

    let rename = |from, to| fs::rename(dev.folder.path(from), dev.folder.path(to)).unwrap();
    dev.after("hubgate.toml:1: cannot be read", |_| rename("hubgate", "away")).await;
    assert_eq!(viewer().await, json!({ "login": "sample-owner" }));
    dev.folder.write("away/operations/Mine.graphql", "query Mine { me: viewer { login } }");
    dev.after("Reloaded", |_| rename("away", "hubgate")).await;
    assert_eq!(
        browser.graphql("Mine", json!({})).await.ok()["data"]["me"]["login"],
        "sample-owner"
    );
}

#[tokio::test]
async fn no_request_fails_meanwhile_and_reloads_open_no_connection() {
    let dev = Dev::start().await;
    let browser = install_on(&dev.running).await;
    let saving = async {
        for n in 0..30 {
            dev.save("hubgate/public/n.txt", &"n".repeat(n)).await;
        }
    };
    let asking = async {
        loop {
            browser.viewer().await.ok();
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::select! { () = saving => {}, _ = asking => {} }
    let settings = EnvFile::read(&dev.folder.path(".hubgate/dev.env")).unwrap().settings();
    let (client, connection) =
        tokio_postgres::connect(settings.get("DATABASE_URL").unwrap(), tokio_postgres::NoTls)
            .await
            .unwrap();
    tokio::spawn(connection);
    let opened =
        client.query_one("select sum(sessions)::int from pg_stat_database", &[]).await.unwrap();
    assert!(opened.get::<_, i32>(0) < 15, "{opened:?}");
}
