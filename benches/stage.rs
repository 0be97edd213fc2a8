//! What all contestants share: one Postgres, its rows, the payloads and a GitHub stub.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use hubgate_local::postgres::{Account, Binaries, Server};
use serde_json::Value;
use shared::config::Settings;
use shared::crypto::{Cipher, WebhookSecret};
use shared::db::Database;
use tempfile::TempDir;

use crate::migrations;
use crate::process::{Running, processor_time};
use crate::wire::{self, TOKEN};

pub const SESSIONS: u64 = 100_000;
pub const SECRET: &str = "5f1c0b7e9a3d4c68b2e1f0a9d8c7b6a55f4e3d2c1b0a99887766554433221100";

pub struct Payload {
    pub event: String,
    pub body: String,
    pub signature: String,
}

pub struct Stage {
    pub postgres: Server,
    pub binaries: Binaries,
    pub payloads: Vec<Payload>,
    pub github_port: u16,
    folder: TempDir,
}

pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

impl Stage {
    pub async fn set() -> Self {
        // Not /tmp, which may be memory: commits must reach a disk.
        let folder = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o755))
            .tempdir_in("/var/tmp")
            .unwrap();
        let peers = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers");
        if !peers.join("node_modules").exists() {
            run(Command::new("npm").args(["ci", "--ignore-scripts"]).current_dir(&peers));
        }
        run(Command::new("node").arg("build.js").arg(folder.path()).current_dir(&peers));

        let binaries = Binaries::installed(&Settings::from_env(), None)
            .expect("install Postgres, with pgbench");
        let postgres = start_postgres(&binaries, folder.path());
        let stage = Self {
            postgres,
            binaries,
            payloads: payloads(&peers),
            github_port: wire::github_stub().await,
            folder,
        };
        stage.sql("postgres", "create role plain login superuser; create role secure login superuser password 'password'").await;
        stage.create_database_with_peers("main").await;
        let node = run(Command::new("node").arg("--version"));
        println!(
            "{} cores, Postgres {}, Node {}",
            std::thread::available_parallelism().unwrap(),
            stage.binaries.major,
            node.trim()
        );
        stage
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn log(&self) -> File {
        File::options().create(true).append(true).open(self.path("log")).unwrap()
    }

    /// A transaction pooler, whose server connections stay warm as they do in production.
    pub async fn start_pooler(&self) -> Running {
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let settings = format!(
            "[databases]\nmain = host=127.0.0.1 port={} user=plain\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n",
            self.postgres.port
        );
        fs::write(self.path("pgbouncer.ini"), settings).unwrap();
        let mut command = Account::for_postgres().unwrap().command("pgbouncer");
        command.env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin");
        let child = command
            .arg("--quiet")
            .arg(self.path("pgbouncer.ini"))
            .spawn()
            .expect("install PgBouncer");
        let pooler = Running { child, port };
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        pooler
    }

    /// What all of Postgres has used, in microseconds.
    pub fn postgres_time(&self) -> f64 {
        let file = fs::read_to_string(self.path("postgres/data/postmaster.pid")).unwrap();
        processor_time(file.lines().next().unwrap())
    }

    /// Without TLS or a password.
    pub fn url(&self, database: &str) -> String {
        format!("postgres://plain@127.0.0.1:{}/{database}", self.postgres.port)
    }

    pub fn database(&self, name: &str) -> Database {
        let url = format!("{}/{name}", self.postgres.url().rsplit_once('/').unwrap().0);
        Settings::from_iter([("DATABASE_URL", url)]).load().unwrap()
    }

    pub async fn sql(&self, database: &str, sql: &str) {
        self.database(database).connection().await.unwrap().batch_execute(sql).await.unwrap();
    }

    /// The real payloads, as the table `samples` with the column `n` from 0.
    pub async fn add_samples(&self, database: &str) {
        let connection = self.database(database).connection().await.unwrap();
        let (events, bodies): (Vec<_>, Vec<_>) =
            self.payloads.iter().map(|payload| (&payload.event, &payload.body)).unzip();
        let table = "create table samples (event text, payload json, n bigint)";
        connection.batch_execute(table).await.unwrap();
        let insert = "insert into samples select event, body::json, n - 1
                      from unnest($1::text[], $2::text[]) with ordinality as given (event, body, n)";
        connection.execute(insert, &[&events, &bodies]).await.unwrap();
    }

    pub async fn count(&self, table: &str) -> u64 {
        self.count_in("main", table).await
    }

    pub async fn count_in(&self, database: &str, table: &str) -> u64 {
        let connection = self.database(database).connection().await.unwrap();
        let row = connection.query_one(&format!("select count(*) from hubgate.{table}"), &[]).await;
        row.unwrap().get::<_, i64>(0).unsigned_abs()
    }

    /// Rows and index entries so far, as Postgres counts them. A backend reports its own when it ends.
    pub async fn rows_read(&self, database: &str) -> f64 {
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        let sum = "select ((select sum(seq_tup_read) from pg_stat_user_tables)
                         + (select sum(idx_tup_read) from pg_stat_user_indexes))::float8";
        let connection = self.database(database).connection().await.unwrap();
        connection.query_one(sum, &[]).await.unwrap().get(0)
    }

    pub async fn settle(&self, database: &str) {
        self.sql(database, "vacuum analyze").await;
        self.sql(database, "checkpoint").await;
    }

    pub async fn create_empty_database(&self, name: &str) {
        self.sql("postgres", &format!("create database {name}")).await;
        self.database(name).migrate(&migrations::all(&[]).unwrap()).await.unwrap();
    }

    /// Users `1..=users`, each with one session and two installations.
    pub async fn create_database(&self, name: &str, users: u64) {
        self.create_empty_database(name).await;
        let rows =
            "create function session_id(n bigint) returns text return encode(sha256(n::text::bytea), 'hex');
             insert into hubgate.installation_sync (id) select generate_series(0, 1999);
             insert into hubgate.installations select id, id, 'org-' || id, 'Organization', '', 'all', '{}', false
               from hubgate.installation_sync";
        self.sql(name, rows).await;
        self.add_sessions(name, 1, users, "now() + interval '1 day'").await;
    }

    /// The same users in Hubgate's tables and in those of its peers.
    pub async fn create_database_with_peers(&self, name: &str) {
        self.create_database(name, SESSIONS).await;
        self.sql(name, include_str!("peers/schema.sql")).await;
        self.settle(name).await;
    }

    pub async fn add_sessions(&self, database: &str, first: u64, count: u64, expires_at: &str) {
        let cipher: Cipher =
            Settings::from_iter([("TOKEN_ENCRYPTION_KEY", SECRET)]).load().unwrap();
        let sealed = cipher.seal(&TOKEN.to_owned().into());
        let token = format!("'{}', '{}', '{}'", sealed.encrypted, sealed.iv, sealed.tag);
        let insert = format!(
            "insert into hubgate.auth_sessions
             select encode(sha256(session_id(n)::bytea), 'hex'), n, {token}, {token},
               now() + interval '8 hours', null, null, null, repeat('agent ', 20), now(), {expires_at},
               'user-' || n, 'User ' || n, 'https://avatars.test/u/' || n, 'user-' || n || '@example.com',
               array[n % 1000, n % 1000 + 1000], now()
             from generate_series({first}, {first} + {count} - 1) n"
        );
        self.sql(database, &insert).await;
    }
}

fn start_postgres(binaries: &Binaries, folder: &Path) -> Server {
    let certificates = "key='-x509 -newkey rsa:2048 -nodes -days 2'
        openssl req $key -subj /CN=CA -keyout ca.key -out ca.pem
        openssl req $key -subj /CN=localhost -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
          -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
    run(Command::new("sh").args(["-ec", certificates]).current_dir(folder));
    Account::for_postgres().unwrap().own(&folder.join("server.key")).unwrap();
    fs::write(
        folder.join("hba"),
        "host all plain 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n",
    )
    .unwrap();
    let files =
        [("hba_file", "hba"), ("ssl_cert_file", "server.pem"), ("ssl_key_file", "server.key")];
    let files = files.map(|(option, name)| format!("{option}={}", folder.join(name).display()));
    let options = ["ssl=on", "shared_buffers=2GB", "max_wal_size=8GB", "autovacuum=off"];
    let options: Vec<_> = options.into_iter().chain(files.iter().map(String::as_str)).collect();
    Server::start(binaries, &folder.join("postgres"), 0, &options).unwrap()
}

fn payloads(peers: &Path) -> Vec<Payload> {
    let index =
        fs::read(peers.join("node_modules/@octokit/webhooks-examples/api.github.com/index.json"));
    let secret: WebhookSecret =
        Settings::from_iter([("GITHUB_WEBHOOK_SECRET", SECRET)]).load().unwrap();
    let events: Vec<Value> = serde_json::from_slice(&index.unwrap()).unwrap();
    let examples = events
        .iter()
        .flat_map(|event| event["examples"].as_array().unwrap().iter().map(move |e| (event, e)));
    examples
        .map(|(event, example)| {
            let body = example.to_string();
            Payload {
                event: event["name"].as_str().unwrap().into(),
                signature: secret.sign(body.as_bytes()),
                body,
            }
        })
        .collect()
}
