//! A deployment for each test: its own database, its own GitHub, and the built binaries.

mod chaos;
mod client;
mod command;
mod consumer;
mod database;
mod gateway;
mod github;
mod in_process;
mod lambda;
mod pgbouncer;
mod process;
mod served;
mod sweeper;
mod tls;
mod urls;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

pub use chaos::{Caught, ChaosProxy, Link};
pub use client::{Browser, Outgoing, Reply};
pub use command::{Folder, Output, Running, node, root, tool};
pub use consumer::{Consumer, Reaction, Received};
pub use database::{Cluster, Db};
pub use gateway::{Gateway, Host, SETTINGS, all_routes, service_files, settings_of};
pub use github::{Fault, GitHub, REFRESH, registration};
pub use hubgate_stand_in::{ACME, GLOBEX, MEMBER, OUTSIDER, OWNER, Webhooks};
pub use lambda::RuntimeApi;
pub use pgbouncer::PgBouncer;
pub use process::{Log, Process, binary, free_port};
pub use serde_json::{Value, json};
pub use served::Served;
use shared::Code;
use shared::config::Settings;
use shared::crypto::WebhookSecret;
pub use tls::Authority;
pub use urls::{encoded, parameter, with_expired_state, with_parameter};

pub type Env = BTreeMap<String, String>;

pub fn env<const N: usize>(pairs: [(&str, &str); N]) -> Env {
    pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect()
}

pub fn random_hex() -> String {
    hex::encode(shared::crypto::random::<32>())
}

/// Waits for something that another process is about to do.
pub async fn until(mut condition: impl FnMut() -> bool) {
    let wait = async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), wait).await.expect("it never happened");
}

#[derive(Default)]
pub struct Options {
    pub host: Host,
    /// Of each function. 0 is taken as 1.
    pub processes: usize,
    pub env: Env,
    pub db: Option<Db>,
}

pub struct App {
    /// The public origin.
    pub url: String,
    pub db: Db,
    pub github: GitHub,
    pub gateway: Arc<Gateway>,
}

impl App {
    pub async fn start() -> Self {
        Self::with(Options::default()).await
    }

    pub async fn on(host: Host) -> Self {
        Self::with(Options { host, ..Options::default() }).await
    }

    /// For a test of what one process does with requests that overlap, which on Lambda none has.
    pub async fn in_one_process() -> Self {
        Self::on(Host::Vercel).await
    }

    pub async fn with_env(env: Env) -> Self {
        Self::with(Options { env, ..Options::default() }).await
    }

    /// With a proxy between the functions and Postgres.
    pub async fn behind_chaos(host: Host) -> (Self, ChaosProxy) {
        let app = Self::on(host).await;
        let chaos = ChaosProxy::to(app.db.port).await;
        app.redeploy(env([("DATABASE_URL", &app.db.runtime_url_at(chaos.port))])).await;
        (app, chaos)
    }

    pub async fn with(options: Options) -> Self {
        let db = match options.db {
            Some(db) => db,
            None => Cluster::shared().migrated_db().await,
        };
        let gateway = Gateway::start(options.host, options.processes.max(1)).await;
        let github = GitHub::start().await;
        let mut app = registration();
        let mut settings = env([
            ("NEXT_PUBLIC_APP_URL", &gateway.origin),
            ("DATABASE_URL", &db.runtime_url_at(db.port)),
            ("GITHUB_SERVER_URL", github.origin()),
            ("GITHUB_WEBHOOK_SECRET", &random_hex()),
            ("TOKEN_ENCRYPTION_KEY", &random_hex()),
            ("AUTH_SESSION_SECRET", &random_hex()),
            ("CRON_SECRET", &random_hex()),
        ]);
        settings.extend(app.settings().map(|(name, value)| (name.into(), value)));
        app.webhook_secret = Some(settings["GITHUB_WEBHOOK_SECRET"].clone());
        // The release script runs the suite with seals too.
        settings.extend(
            std::env::var_os("HUBGATE_SEALS").map(|_| ("SEAL_SECRET".into(), random_hex())),
        );
        settings.extend(options.env);
        app.point_at(&Settings::from_iter(&settings).load().unwrap());
        app.webhook_url = Some(format!("{}/api/install/webhook", gateway.origin));
        github.world().app = Some(app);

        let url = settings["NEXT_PUBLIC_APP_URL"].clone();
        gateway.redeploy(settings).await;
        Self { url, db, github, gateway }
    }

    /// Replaces every process by one with these changes to its settings.
    pub async fn redeploy(&self, changes: Env) {
        self.gateway.redeploy(changes).await;
    }

    pub fn setting(&self, name: &str) -> String {
        self.gateway.env()[name].clone()
    }

    pub fn has_seals(&self) -> bool {
        self.settings().get("SEAL_SECRET").is_some()
    }

    pub fn settings(&self) -> Settings {
        self.gateway.env().into_iter().collect()
    }

    pub fn log(&self) -> &Log {
        &self.gateway.log
    }

    pub fn browser(&self) -> Browser {
        Browser::new(&self.url, &self.gateway.origin)
    }

    pub async fn signed_in(&self, user: i64) -> Browser {
        let browser = self.browser();
        browser.sign_in(user).await.assert_goes_to("/account");
        browser
    }

    /// Installs on GitHub's side, for all repositories, and waits for the webhook.
    pub async fn install(&self, account: i64) -> i64 {
        let id = self.github.world().install(OWNER, account, None);
        self.github.deliver_all().await;
        id
    }

    /// A signed delivery with a new GUID, ready to be changed or sent.
    pub fn delivery(&self, event: &str, body: impl Into<Vec<u8>>) -> Outgoing {
        self.delivery_to("/api/install/webhook", event, body)
    }

    pub fn delivery_to(&self, url: &str, event: &str, body: impl Into<Vec<u8>>) -> Outgoing {
        let body = body.into();
        let signature = self.settings().load::<WebhookSecret>().unwrap().sign(&body);
        self.browser()
            .post(url, body)
            .header("content-type", "application/json")
            .header("x-github-event", event)
            .header("x-github-delivery", random_hex())
            .header("x-hub-signature-256", signature)
    }

    /// Runs a cron as this host's scheduler would.
    pub async fn cron(&self, name: &str) -> Reply {
        let path = format!("/api/cron/{name}");
        match self.gateway.host {
            Host::Lambda => {
                let event = json!({ "source": "aws.events", "route": path });
                let mut reply = Reply::from(self.gateway.invoke(&path, event).await);
                // A failed invocation has only the body, whose code tells the status.
                let is_its =
                    |code: &&Code| reply.body.contains(&format!(r#""error":"{}""#, code.name()));
                let code = Code::ALL.iter().find(is_its).filter(|_| reply.status == 500);
                reply.status = code.map_or(reply.status, |code| code.status().as_u16());
                reply
            }
            _ => self.browser().get(&path).bearer(&self.setting("CRON_SECRET")).await,
        }
    }

    /// As if a minute had passed, for GitHub's secondary limits and for our pace.
    pub async fn next_minute(&self) {
        self.github.world().limits.spent.clear();
        self.db.run("update hubgate.reconcile_pace set burst_spent = 0, steady_at = now(); update hubgate.reconcile_runs set paused_until = paused_until - interval '61 s'").await;
    }

    /// Lets `reconcile` call GitHub without a pause, for a test that is not about its pace.
    pub async fn lift_pace(&self) {
        self.next_minute().await;
        self.db.run("insert into hubgate.reconcile_pace default values on conflict do nothing; update hubgate.reconcile_pace set burst_spent = -100000, burst_at = now()").await;
    }

    /// Makes every access token expire, here and on GitHub.
    pub async fn expire_tokens(&self) {
        self.github.world().grants.iter_mut().for_each(|grant| grant.expires_at = Some(0));
        self.db.run("update hubgate.auth_sessions set github_access_token_expires_at = now(), refreshed_at = null").await;
    }

    pub async fn assert_tables_match_github(&self) {
        let expected: Vec<String> = {
            let world = self.github.world();
            let rows = world.installations.values().flat_map(|installation| {
                let login = &world.accounts[&installation.account].login;
                let selection = if installation.selected.is_some() { "selected" } else { "all" };
                let own =
                    format!("{} {login} {selection} {}", installation.id, installation.suspended);
                // GitHub does not list a suspended installation's repositories.
                let covered =
                    world.covered(installation).into_iter().filter(|_| !installation.suspended);
                [own]
                    .into_iter()
                    .chain(covered.map(move |r| format!("{} {login}/{}", r.id, r.name)))
            });
            rows.collect()
        };
        let stored = self.db.texts(
            "select line from (
               select id as installation, 0 as repository,
                 concat_ws(' ', id, account_login, repository_selection, suspended::text) as line
               from hubgate.installations
               union all
               select i.id, r.id, concat_ws(' ', r.id, full_name)
               from hubgate.installation_repositories r
               join hubgate.installations i on i.id = installation_id and not suspended
             ) lines order by installation, repository",
        );
        assert_eq!(stored.await, expected);
    }
}

/// Every test also shows that nothing panicked and that no token was logged.
impl Drop for App {
    fn drop(&mut self) {
        let log = self.log().text();
        if std::thread::panicking() {
            let lines: Vec<_> = log.lines().collect();
            eprintln!("{}", lines[lines.len().saturating_sub(20)..].join("\n"));
        } else {
            for mark in ["panicked", "ghu_", "ghr_", "ghs_"] {
                assert!(!log.contains(mark), "the log holds {mark}:\n{log}");
            }
        }
    }
}

/// Sends a request many times at once.
pub async fn at_once(times: usize, request: Outgoing) -> Vec<Reply> {
    futures_util::future::join_all(std::iter::repeat_n(request, times).map(Outgoing::into_future))
        .await
}
