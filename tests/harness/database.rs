use std::path::PathBuf;
use std::sync::LazyLock;

use hubgate_local::postgres::{Account, Binaries, Server, download};
use sha2::{Digest, Sha256};
use shared::config::Settings;
use shared::db::{Database, Migration};
use tokio::sync::OnceCell;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Client, NoTls, SimpleQueryMessage};

use super::{Folder, free_port, random_hex, sweeper, tool};
use crate::cli::migrations;

/// Like a hosted database's: no superuser and no `BYPASSRLS`, but `CREATEROLE`.
const OWNER: &str = "create role owner login createrole password 'owner-password'";
/// As `docs/database.md` has it.
const RUNTIME: &str =
    "create role runtime login password 'runtime-password' in role hubgate_runtime";

pub struct Cluster {
    server: Option<Server>,
    binaries: Binaries,
    folder: PathBuf,
    options: Vec<String>,
    pub port: u16,
    has_owner: OnceCell<()>,
    has_template: OnceCell<()>,
    scratch: Option<Folder>,
}

impl Cluster {
    /// Its server stops when the tests end, and the next run clears its folder.
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Cluster> = LazyLock::new(|| {
            let home = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("postgres");
            std::fs::create_dir_all(env!("CARGO_TARGET_TMPDIR")).unwrap();
            let home = Account::for_postgres().unwrap().reachable_folder(&home).unwrap();
            for old in std::fs::read_dir(&home).unwrap().flatten() {
                let age = old.metadata().and_then(|old| old.modified()).map(|at| at.elapsed());
                if !old.path().join("data/postmaster.pid").exists()
                    && age.is_ok_and(|a| a.is_ok_and(|a| a.as_secs() > 30))
                {
                    std::fs::remove_dir_all(old.path()).ok();
                }
            }
            Cluster::start(Cluster::installed(), home.join(&random_hex()[..8]), &[], None)
        });
        &SHARED
    }

    pub fn installed() -> Binaries {
        Binaries::installed(&Settings::from_env(), None).expect("tests/run installs Postgres")
    }

    /// A cluster for one test, of the installed version.
    pub async fn own(options: Vec<String>) -> Self {
        Self::in_scratch(|_| Self::installed(), options).await
    }

    pub async fn newest() -> Self {
        let archive = std::fs::read(tool("postgres-newest.tgz")).unwrap();
        Self::in_scratch(
            move |folder| download::unpack(&archive, &folder.path("bin")).unwrap(),
            vec![],
        )
        .await
    }

    async fn in_scratch(
        binaries: impl FnOnce(&Folder) -> Binaries + Send + 'static,
        options: Vec<String>,
    ) -> Self {
        let start = move || {
            let folder = Folder::new();
            Self::start(binaries(&folder), folder.path("cluster"), &options, Some(folder))
        };
        tokio::task::spawn_blocking(start).await.unwrap()
    }

    fn start(
        binaries: Binaries,
        folder: PathBuf,
        options: &[String],
        scratch: Option<Folder>,
    ) -> Self {
        // Autovacuum would visit each of many databases, and change plans at moments of its own.
        let usual = ["fsync=off", "full_page_writes=off", "autovacuum=off", "max_connections=400"];
        let options = [&usual.map(String::from), options].concat();
        let (has_owner, has_template) = Default::default();
        let port = free_port();
        let mut cluster = Self {
            server: None,
            binaries,
            folder,
            options,
            port,
            has_owner,
            has_template,
            scratch,
        };
        cluster.resume();
        cluster
    }

    pub fn stop(&mut self) {
        self.server = None;
    }

    pub fn resume(&mut self) {
        let options: Vec<_> = self.options.iter().map(String::as_str).collect();
        self.server =
            Some(Server::start(&self.binaries, &self.folder, self.port, &options).unwrap());
    }

    pub fn major(&self) -> u32 {
        self.binaries.major
    }

    /// As the superuser.
    pub async fn run(&self, sql: &str) {
        connect(&self.server.as_ref().unwrap().url()).await.batch_execute(sql).await.unwrap();
    }

    pub async fn empty_db(&self) -> Db {
        self.create(&format!("test_{}", &random_hex()[..12]), "template0").await
    }

    pub async fn migrated_db(&self) -> Db {
        let make_template = || async {
            let template = self.create("migrated", "template0").await;
            template.migrate().await;
            connect(&template.owner_url()).await.batch_execute(RUNTIME).await.unwrap();
            self.run(
                "select pg_terminate_backend(pid) from pg_stat_activity where datname = 'migrated'",
            )
            .await;
        };
        self.has_template.get_or_init(make_template).await;
        self.create(&format!("test_{}", &random_hex()[..12]), "migrated").await
    }

    /// Schema 6 with no rows, as `hubgate migrate` of format version 1 leaves it.
    pub async fn released_db(&self) -> Db {
        self.migrated_db().await;
        let db = self.empty_db().await;
        let ledger = "create schema hubgate; create table hubgate.migrations (
            version integer primary key, name text not null, checksum text not null,
            applied_at timestamptz not null default now())";
        connect(&db.owner_url()).await.batch_execute(ledger).await.unwrap();
        for migration in &migrations::all(&[]).unwrap()[..6] {
            db.apply_as_released(migration).await.unwrap();
        }
        db
    }

    async fn create(&self, name: &str, template: &str) -> Db {
        self.has_owner.get_or_init(|| self.run(OWNER)).await;
        self.run(&format!("create database {name} owner owner template {template}")).await;
        let password = self.server.as_ref().unwrap().password.clone();
        if self.scratch.is_none() && name != "migrated" {
            sweeper::drop_after_the_test(name, self.server.as_ref().unwrap().url());
        }
        Db { name: name.into(), port: self.port, password, client: Default::default() }
    }
}

/// The server must stop before its folder goes.
impl Drop for Cluster {
    fn drop(&mut self) {
        self.stop();
        self.scratch.take();
    }
}

async fn connect(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

/// One database. Its queries run as the superuser, who sees every row.
pub struct Db {
    pub name: String,
    pub port: u16,
    password: String,
    client: OnceCell<Client>,
}

impl Db {
    pub fn url_as(&self, login: &str, port: u16) -> String {
        format!("postgres://{login}:{login}-password@127.0.0.1:{port}/{}", self.name)
    }

    pub fn owner_url(&self) -> String {
        self.url_as("owner", self.port)
    }

    pub fn runtime_url_at(&self, port: u16) -> String {
        self.url_as("runtime", port)
    }

    pub fn superuser_url(&self) -> String {
        format!("postgres://postgres:{}@127.0.0.1:{}/{}", self.password, self.port, self.name)
    }

    pub async fn migrate(&self) {
        self.as_owner().migrate(&migrations::all(&[]).unwrap()).await.unwrap();
    }

    pub fn as_owner(&self) -> Database {
        Settings::from_iter([("DATABASE_URL", self.owner_url())]).load().unwrap()
    }

    /// Runs and records a migration as format version 1 does.
    pub async fn apply_as_released(
        &self,
        migration: &Migration<'_>,
    ) -> Result<(), tokio_postgres::Error> {
        let Migration { version, name, sql } = migration;
        let checksum = hex::encode(Sha256::digest(sql));
        let record = format!(
            "insert into hubgate.migrations (version, name, checksum) values ({version}, '{name}', '{checksum}')"
        );
        connect(&self.owner_url()).await.batch_execute(&format!("{sql};\n{record}")).await
    }

    pub async fn connect(&self, url: &str) -> Client {
        connect(url).await
    }

    /// The first column of each row.
    pub async fn try_texts(&self, sql: &str) -> Result<Vec<String>, tokio_postgres::Error> {
        let client = self.client.get_or_init(async || connect(&self.superuser_url()).await).await;
        let rows =
            client.simple_query(sql).await?.into_iter().filter_map(|message| match message {
                SimpleQueryMessage::Row(row) => Some(row.get(0).unwrap_or("null").into()),
                _ => None,
            });
        Ok(rows.collect())
    }

    /// A test's own SQL keeps to no order of locks, so it is repeated if it loses a deadlock.
    pub async fn texts(&self, sql: &str) -> Vec<String> {
        loop {
            match self.try_texts(sql).await {
                Err(error) if error.code() == Some(&SqlState::T_R_DEADLOCK_DETECTED) => {}
                outcome => return outcome.unwrap(),
            }
        }
    }

    pub async fn run(&self, sql: &str) {
        self.texts(sql).await;
    }

    /// Takes a table of schema `hubgate`, with or without a `where`.
    pub async fn count(&self, from: &str) -> usize {
        self.texts(&format!("select count(*) from hubgate.{from}")).await[0].parse().unwrap()
    }

    /// Waits until [`Self::count`] is as expected.
    pub async fn wait_for(&self, from: &str, expected: usize) {
        self.wait_for_rows(&format!("hubgate.{from}"), expected).await;
    }

    /// Waits until so many statements wait for a lock.
    pub async fn wait_for_lock_waiters(&self, expected: usize) {
        let from =
            "pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
        self.wait_for_rows(from, expected).await;
    }

    /// Waits until a login has so many connections.
    pub async fn wait_for_logins(&self, login: &str, expected: usize) {
        let from =
            format!("pg_stat_activity where datname = current_database() and usename = '{login}'");
        self.wait_for_rows(&from, expected).await;
    }

    pub async fn wait_for_rows(&self, from: &str, expected: usize) {
        let count = async || self.texts(&format!("select count(*) from {from}")).await.remove(0);
        for _ in 0..3000 {
            if count().await == expected.to_string() {
                return;
            }
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
        assert_eq!(count().await, expected.to_string(), "{from}");
    }

    /// As after a failover: only new connections notice. Those of the functions that are open end.
    pub async fn set_read_only(&self, is_read_only: bool) {
        let name = &self.name;
        self.run(&format!("alter role runtime in database {name} set default_transaction_read_only = {is_read_only}")).await;
        if is_read_only {
            self.run("select pg_terminate_backend(pid) from pg_stat_activity where usename = 'runtime' and datname = current_database()").await;
        }
    }

    /// A URL whose login has only the role `hubgate_app`.
    pub async fn app_url(&self) -> String {
        let login = format!("app_{}", &random_hex()[..12]);
        let create =
            format!("create role {login} login password '{login}-password' in role hubgate_app");
        connect(&self.owner_url()).await.batch_execute(&create).await.unwrap();
        self.url_as(&login, self.port)
    }

    /// Stores and queues events that were never tried, named `PREFIX1` and so on.
    pub async fn queue(&self, prefix: &str, count: usize, payload: &str) {
        self.run(&format!(
            "with stored as (
               insert into hubgate.webhook_events (guid, event, payload, installation_id)
               select '{prefix}' || n, 'push', p, (p #>> '{{installation,id}}')::bigint
               from generate_series(1, {count}) n, cast({payload} as json) p returning guid, installation_id)
             insert into hubgate.outbox (guid, installation) select guid, coalesce(installation_id, 0) from stored"
        ))
        .await;
    }

    /// As if every retry's time, and the next probe's, had come.
    pub async fn make_due(&self) {
        self.run(
            "update hubgate.outbox set due_at = now() where state = 'waiting';
             update hubgate.outbox_installations set next_probe_at = null;
             update hubgate.outbox_turns set due_at = least(due_at, now());
             update hubgate.outbox_service set next_probe_at = now()",
        )
        .await;
    }

    /// Sessions of as many users, with these values for further columns.
    pub async fn add_sessions(&self, count: usize, columns: &str, values: &str) {
        self.run(&format!(
            "insert into hubgate.auth_sessions (id, user_id, github_token_encrypted, github_token_iv, github_token_tag, {columns})
             select encode(sha256(random()::text::bytea), 'hex'), 1000000 + n, repeat('0', 80), repeat('0', 24), repeat('0', 32), {values}
             from generate_series(1, {count}) n"
        ))
        .await;
    }

    /// From here on, notes each repository that is removed.
    pub async fn watch_removals(&self) {
        self.run(
            "create table public.removed (id bigint);
             create function public.note() returns trigger security definer language plpgsql
               as 'begin insert into public.removed values (old.id); return null; end';
             create trigger note after delete on hubgate.installation_repositories
               for each row execute function public.note()",
        )
        .await;
    }

    pub async fn removals(&self) -> Vec<i64> {
        let ids = self.texts("select distinct id from public.removed order by 1").await;
        ids.iter().map(|id| id.parse().unwrap()).collect()
    }

    pub async fn tables(&self) -> Vec<String> {
        self.texts("select tablename from pg_tables where schemaname = 'hubgate' order by 1").await
    }

    /// Every row of every table but `migrations`, as text.
    pub async fn contents(&self) -> Vec<String> {
        let tables = self.tables().await.into_iter().filter(|table| table != "migrations");
        let query =
            |table| format!("select '{table}' || t::text from hubgate.{table} t order by 1;");
        self.texts(&tables.map(query).collect::<String>()).await
    }
}
