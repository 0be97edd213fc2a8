mod fire;
mod stand_in;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use http_body_util::Full;
use shared::config::{DatabaseUrl, Settings, Site};
use shared::db::{Database, MigrateError};
use shared::events::{Outbox, Schedules};
use shared::github::Hosts;

use crate::dev_lock::{self, DevLock};
use crate::env_file::{self, EnvFile};
use crate::functions::{self, SETTINGS};
use crate::postgres::{Account, Binaries, Server, download};
use crate::{migrations, private_files, server, services};

/// With any of these, the user has a GitHub in mind.
const GITHUB: [&str; 7] = [
    "GITHUB_APP_ID",
    "GITHUB_CLIENT_ID",
    "GITHUB_CLIENT_SECRET",
    "GITHUB_PRIVATE_KEY",
    "GITHUB_SERVER_URL",
    "GITHUB_API_URL",
    "GITHUB_GRAPHQL_URL",
];

const SECRETS: [&str; 4] =
    ["TOKEN_ENCRYPTION_KEY", "AUTH_SESSION_SECRET", "CRON_SECRET", "GITHUB_WEBHOOK_SECRET"];
const EVENTS_URL: &str = "EVENTS_URL";

#[derive(Default, clap::Args)]
pub struct Args {
    /// The port on 127.0.0.1 [default: $PORT, else 3000]
    #[arg(long)]
    port: Option<u16>,

    /// Use the pinned Postgres download even if Postgres is installed
    #[arg(long)]
    download_postgres: bool,

    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Have the `dev` that is running in this folder send a schedule's events now
    Fire {
        /// As in EVENTS_SCHEDULE
        name: String,
    },
}

/// The settings that were given, and what `dev` supplies where one is missing.
struct Defaults<'a> {
    given: &'a Settings,
    supplied: BTreeMap<String, String>,
    /// The database is not on this machine. A laptop must not take production's events.
    is_remote: bool,
}

impl Defaults<'_> {
    fn supply(&mut self, name: &str, value: impl Into<String>) {
        if self.given.get(name).is_none() {
            self.supplied.insert(name.into(), value.into());
        }
    }

    fn settings(&self) -> Settings {
        let all = self.given.with(&self.supplied);
        all.iter().filter(|(name, _)| !(self.is_remote && *name == EVENTS_URL)).collect()
    }
}

pub async fn run(args: &Args, given: &Settings) -> Result<ExitCode> {
    if let Some(Command::Fire { name }) = &args.command {
        return fire::run(name).await.map(|()| ExitCode::SUCCESS);
    }
    tokio::select! {
        () = server::interruption()? => Ok(ExitCode::SUCCESS),
        outcome = serve(args, given) => outcome.map(|()| ExitCode::SUCCESS),
    }
}

async fn serve(args: &Args, given: &Settings) -> Result<()> {
    let port = given.optional("PORT", |port| port.parse().map_err(|_| "must be a port number"))?;
    let (port, origin) = server::Reserved::port(args.port.or(port).unwrap_or(3000))?;
    let folder = private_files::folder()?;
    let lock = DevLock::take(&folder)?;

    let uses_stand_in = GITHUB.iter().all(|name| given.get(name).is_none());
    let given_database =
        given.get("DATABASE_URL").map(|_| given.load::<DatabaseUrl>()).transpose()?;
    let is_remote = given_database.as_ref().is_some_and(|url| !url.is_local());
    ensure!(
        !(is_remote && uses_stand_in),
        "DATABASE_URL is not on this machine, and the stand-in would fill it with sample users; \
         unset it, or set up a real app with `hubgate setup`"
    );

    let mut defaults = Defaults { given, supplied: BTreeMap::new(), is_remote };
    defaults.supply("NEXT_PUBLIC_APP_URL", &origin);
    let of_services = services::secrets();
    let mut secrets: Vec<_> =
        SECRETS.into_iter().chain(of_services.iter().map(String::as_str)).collect();
    if given.get(EVENTS_URL).is_some() {
        secrets.push("EVENTS_SECRET");
        // It opens routes, so it is made up only where their tokens are samples.
        secrets.extend(uses_stand_in.then_some("SERVICE_SECRET"));
    }
    for name in secrets {
        defaults.supply(name, kept_secret(&folder, name)?);
    }
    let stand_in =
        if uses_stand_in { Some(stand_in::start(&mut defaults, &folder).await?) } else { None };
    // Postgres takes seconds to start, so a bad setting is reported first.
    let unused = [("DATABASE_URL", "postgres://hubgate@127.0.0.1/hubgate")];
    functions::load(&Settings::from_iter(unused).with(defaults.settings().iter()))?;
    let postgres = match given_database {
        Some(_) => None,
        None => Some(start_postgres(args, given, &folder, uses_stand_in).await?),
    };
    if let Some(postgres) = &postgres {
        defaults.supply("DATABASE_URL", postgres.url());
    }

    let settings = defaults.settings();
    if let Some(stand_in) = &stand_in {
        stand_in::play_actions(stand_in, &settings, &folder)?;
    }
    let functions = Arc::new(functions::load(&settings)?);
    prepare_schema(&*settings.load::<Arc<Database>>()?, is_remote).await?;
    let in_use = SETTINGS.keys().filter_map(|name| Some((name.as_str(), settings.get(name)?)));
    let in_use = in_use.chain([(dev_lock::SETTING, lock.path.as_str())]);
    private_files::write(&folder.join("dev.env"), env_file::render(in_use))?;
    let listener = port.listen()?;
    announce(&defaults, &origin, uses_stand_in)?;

    shared::log::init();
    tokio::spawn(keep_delivering(settings.load()?));
    server::serve(listener, move |request| {
        let function = functions.at(request.uri().path());
        async move { function.call(request).await.map(Full::new) }
    })
    .await;
    Ok(())
}

/// Random, and the same from run to run, so that sessions survive a restart.
fn kept_secret(folder: &Path, name: &str) -> Result<String> {
    let path = folder.join("secrets.env");
    let kept = EnvFile::read(&path)?.settings();
    let secret = kept.get(name).map_or_else(private_files::new_secret, String::from);
    private_files::write(&path, env_file::render(kept.with([(name, &secret)]).iter()))?;
    Ok(secret)
}

/// In place of the platform's schedule.
async fn keep_delivering((outbox, schedules): (Outbox, Schedules)) {
    loop {
        if let Err(error) = outbox.deliver_with(&schedules).await {
            shared::log::tolerated("outbox_unavailable", &error);
        }
        tokio::time::sleep(Duration::from_secs(2)).await;
    }
}

async fn start_postgres(
    args: &Args,
    settings: &Settings,
    folder: &Path,
    uses_stand_in: bool,
) -> Result<Server> {
    let home = Account::for_postgres()?.reachable_folder(&folder.join("postgres"))?;
    // Sample users and real ones never share a database.
    let cluster = home.join(if uses_stand_in { "sample" } else { "real" });
    let major = Server::major_of(&cluster);
    let binaries = match Binaries::installed(settings, major).filter(|_| !args.download_postgres) {
        Some(installed) => installed,
        None => {
            ensure!(
                major.is_none_or(|major| major == download::MAJOR),
                "the data in {} needs Postgres {}; install that, or delete the folder",
                cluster.display(),
                major.unwrap_or_default()
            );
            download::fetch(settings, &home).await?
        }
    };
    tokio::task::spawn_blocking(move || Server::start(&binaries, &cluster, 0, &[])).await?
}

async fn prepare_schema(database: &Database, is_remote: bool) -> Result<()> {
    if is_remote {
        let schema = database.check_schema().await;
        return schema.context("`dev` never migrates a database that is not on this machine");
    }
    match database.migrate(&migrations::all()?).await {
        // A runtime login may not migrate, and need not.
        Err(MigrateError::Refused(why))
            if why.starts_with("permission denied") && database.check_schema().await.is_ok() =>
        {
            Ok(())
        }
        outcome => Ok(outcome.map(drop)?),
    }
}

fn announce(defaults: &Defaults<'_>, listening: &str, uses_stand_in: bool) -> Result<()> {
    let settings = defaults.settings();
    let (site, hosts): (Site, Hosts) = settings.load()?;
    let github = if uses_stand_in { "a stand-in with sample data, not GitHub, at " } else { "" };
    let own_postgres = defaults.supplied.contains_key("DATABASE_URL");
    let postgres =
        if own_postgres { "its own, with the data in .hubgate/postgres" } else { "DATABASE_URL" };
    let events = match defaults.given.get(EVENTS_URL) {
        None => "stored only; EVENTS_URL sends them to a bot",
        Some(_) if defaults.is_remote => "not sent, as the database is not on this machine",
        Some(_) => "sent to EVENTS_URL",
    };
    println!(
        "\n  Open {}\n\n  Listening  {listening}\n  GitHub     {github}{}\n  Postgres   {postgres}\n  \
         Events     {events}\n  \
         Settings   .hubgate/dev.env (give it to other commands with --env-file)\n\n  \
         Ctrl-C stops everything.\n",
        site.origin(),
        hosts.web("/"),
    );
    Ok(())
}
