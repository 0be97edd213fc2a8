//! `dev` for a test: everything is its own, and nothing of it outlasts its standard input.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use project::Project;
use serde_json::{Value, json};
use shared::config::Settings;
use shared::db::Database;
use shared::events::Outbox;
use shared::http::paths;
use shared::unstable::Server;
use tempfile::TempDir;

use super::defaults::Defaults;
use super::routes::Routes;
use super::{Args, GITHUB, stand_in};
use crate::dev_lock::{self, DevLock};
use crate::env_file::EnvFile;
use crate::postgres::{self, Account, Binaries, download};
use crate::stand_in::World;
use crate::{database, migrations, private_files, projects, server, serving};

/// Nothing has to survive a crash.
const QUICK: [&str; 3] = ["fsync=off", "full_page_writes=off", "synchronous_commit=off"];
/// What `hubgate/testing` reads. `reset` knows a throwaway `dev` by it.
const SETTINGS: &str = "throwaway.json";

/// Removes all its files when it is dropped.
struct Scratch {
    root: TempDir,
    /// `.hubgate/` in it, as the other commands expect.
    folder: PathBuf,
    /// Under root, this may have to be elsewhere.
    postgres: PathBuf,
}

impl Scratch {
    fn new() -> Result<Self> {
        let root = TempDir::with_prefix("hubgate-")?;
        fs::set_permissions(&root, Permissions::from_mode(0o711))?;
        let folder = private_files::folder_in(root.path())?;
        Ok(Self { postgres: home_of_postgres(&folder)?, folder, root })
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        fs::remove_dir_all(&self.postgres).ok();
    }
}

/// It looks for its end only once it has started, since half a start could not be cleaned up.
pub async fn serve(args: &Args, given: &Settings) -> Result<()> {
    let interruption = server::interruption()?;
    if let Some(name) =
        GITHUB.iter().chain(&["DATABASE_URL"]).find(|name| given.get(name).is_some())
    {
        bail!("{name} is set, but a test has a database and a GitHub of its own");
    }
    let binaries = match Binaries::installed(given, None).filter(|_| !args.download_postgres) {
        Some(installed) => installed,
        None => download::fetch(given, &home_of_postgres(&private_files::folder()?)?).await?,
    };
    let (port, origin) = server::Reserved::port(args.port.unwrap_or(0))?;
    let scratch = Scratch::new()?;
    let (lock, address) = (DevLock::take(&scratch.folder)?, server::listen(0).await?);
    let mut defaults = Defaults::new(given, &scratch.folder, false);
    defaults.supply_own(&origin, true)?;

    // The stand-in makes its key meanwhile.
    let cluster = scratch.postgres.join("sample");
    let postgres = tokio::task::spawn_blocking(move || {
        postgres::Server::start(&binaries, &cluster, 0, &QUICK)
    });
    let stand_in = stand_in::start_with(&mut defaults, World::sample(), address, None);
    let (postgres, stand_in) = (postgres.await??, stand_in?);
    defaults.supply("DATABASE_URL", postgres.url());
    if let Some(app) = &mut stand_in.world().app {
        // The app at the public URL need not be running.
        app.webhook_url = Some(format!("{origin}{}", paths::WEBHOOK));
    }

    let mut routes = Routes::new(defaults, Some(stand_in), &lock, &origin);
    let (settings, function) = routes.load(Project::clone(projects::of(given)))?;
    let database: Arc<Database> = settings.load()?;
    database.migrate(&migrations::all(&projects::of(given).migrations)?).await?;
    database.connection().await?.batch_execute(include_str!("fresh.sql")).await?;
    let listener = port.listen()?;
    write_settings(&scratch.folder)?;
    writeln!(io::stdout(), "{}", json!({ "origin": origin, "folder": scratch.root.path() }))?;

    // No cron runs, so that a schedule fires only when the test says so.
    shared::log::init();
    let server = Server::new(function);
    server.keep_delivering(settings.load::<Outbox>()?);
    tokio::select! {
        () = interruption => Ok(()),
        () = end_of_input() => Ok(()),
        ended = serving::run(server, listener, std::future::pending()) => ended,
    }
}

/// The stand-in goes first, so that it sends nothing into the emptied tables.
pub async fn reset() -> Result<()> {
    let settings = dev_lock::running_here()?;
    ensure!(
        Path::new(".hubgate").join(SETTINGS).exists(),
        "only `dev --throwaway` can be reset; to start this one afresh, stop it and delete .hubgate"
    );
    let url = settings.get("GITHUB_SERVER_URL").context("it has no stand-in")?;
    let client = shared::tls::http_client(&Settings::default())?.no_proxy().build()?;
    let request = client.post(format!("{url}/_stand-in/reset")).bearer_auth("ghp_sample-owner");
    request.send().await?.error_for_status()?;
    let connection = database::open(&settings).await?.connection().await?;
    Ok(connection.batch_execute("call hubgate_fresh.restore()").await?)
}

fn home_of_postgres(folder: &Path) -> Result<PathBuf> {
    Account::for_postgres()?.reachable_folder(&folder.join("postgres"))
}

fn write_settings(folder: &Path) -> Result<()> {
    let read = |name| {
        let settings = EnvFile::read(&folder.join(name))?.settings();
        anyhow::Ok(Value::from_iter(settings.iter()))
    };
    let both = json!({ "settings": read("dev.env")?, "job": read("job.env")? });
    private_files::write(&folder.join(SETTINGS), both.to_string())
}

/// On a thread of its own, since Tokio would wait for that read before it exits.
async fn end_of_input() {
    let (ended, end) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || ended.send(io::copy(&mut io::stdin(), &mut io::sink())));
    end.await.ok();
}
