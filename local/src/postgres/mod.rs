//! A real Postgres of our own, for `hubgate dev` and the tests.

mod account;
mod binaries;
pub mod download;

use std::fs::{self, File};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

pub use account::Account;
use anyhow::{Context, Result, bail, ensure};
pub use binaries::Binaries;

use crate::private_files;

/// Runs its arguments until its standard input closes, which also happens if we are killed.
const SUPERVISOR: &str = r#"
exec 3<&0
"$@" & server=$!
(read -r _ <&3; kill -INT $server) & watcher=$!
wait $server
kill $watcher 2>/dev/null"#;

/// A running server. Dropping it stops it.
pub struct Server {
    supervisor: Child,
    pub port: u16,
    pub password: String,
}

impl Server {
    /// Starts the cluster in `folder`, and first creates it if it is not there.
    pub fn start(binaries: &Binaries, folder: &Path, port: u16, options: &[&str]) -> Result<Self> {
        let account = Account::for_postgres()?;
        let data = folder.join("data");
        if !data.exists() {
            create(binaries, &account, folder)?;
        }
        let port = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?.local_addr()?.port();
        let log_path = folder.join("postgres.log");
        let log = File::create(&log_path)?;

        let mut command = account.command("/bin/sh");
        command.args(["-c", SUPERVISOR, "sh"]).arg(binaries.path("postgres"));
        command.arg("-D").arg(&data).args(["-p", &port.to_string()]);
        for option in
            ["listen_addresses=127.0.0.1", "unix_socket_directories="].iter().chain(options)
        {
            command.args(["-c", option]);
        }
        // In a group of its own, Ctrl-C reaches us first and we stop it in order.
        command.process_group(0).stdin(Stdio::piped()).stdout(log.try_clone()?).stderr(log);
        let password = fs::read_to_string(folder.join("password"))?;
        let mut server = Self { supervisor: command.spawn()?, port, password };

        let began = Instant::now();
        while !is_ready(&data, port) {
            if server.supervisor.try_wait()?.is_some() || began.elapsed() > Duration::from_secs(60)
            {
                bail!("Postgres did not start:\n{}", fs::read_to_string(&log_path)?);
            }
            sleep(Duration::from_millis(10));
        }
        Ok(server)
    }

    /// The superuser's URL.
    pub fn url(&self) -> String {
        format!("postgres://postgres:{}@127.0.0.1:{}/postgres", self.password, self.port)
    }

    /// The major version that made the cluster in `folder`, which is the only one to open it.
    pub fn major_of(folder: &Path) -> Option<u32> {
        fs::read_to_string(folder.join("data/PG_VERSION")).ok()?.trim().parse().ok()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Waiting closes the supervisor's standard input first.
        self.supervisor.wait().ok();
    }
}

fn create(binaries: &Binaries, account: &Account, folder: &Path) -> Result<()> {
    let (password, unfinished) = (folder.join("password"), folder.join("unfinished"));
    fs::create_dir_all(folder)?;
    fs::remove_dir_all(&unfinished).ok();
    private_files::write(&password, private_files::new_secret())?;
    account.own(folder)?;
    account.own(&password)?;

    let mut initdb = account.command(binaries.path("initdb"));
    initdb.args(["--username=postgres", "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]);
    initdb.args(["--no-sync", "--pwfile"]).arg(&password).arg(&unfinished);
    let output = initdb.output().context("cannot run initdb")?;
    ensure!(output.status.success(), "initdb failed:\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(fs::rename(unfinished, folder.join("data"))?)
}

/// The fourth line of `postmaster.pid` is the port, and the eighth the server's state.
fn is_ready(data: &Path, port: u16) -> bool {
    let text = fs::read_to_string(data.join("postmaster.pid")).unwrap_or_default();
    let lines: Vec<_> = text.lines().map(str::trim).collect();
    matches!(lines[..], [_, _, _, found, _, _, _, "ready"] if found == port.to_string())
}
