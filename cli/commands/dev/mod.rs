mod defaults;
mod fire;
mod routes;
mod stand_in;
mod throwaway;
mod watch;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use defaults::{Defaults, EVENTS_URL};
use project::{OwnMigration, Project};
use routes::Routes;
use shared::config::{DatabaseUrl, Settings, Site};
use shared::db::{Database, MigrateError};
use shared::github::Hosts;
use shared::unstable::Resealing;
use watch::Watch;

use crate::dev_lock::DevLock;
use crate::postgres::{Account, Binaries, Server, download};
use crate::{functions, migrations, private_files, projects, server, serving};

/// With any of these, the user has a GitHub in mind.
const GITHUB: [&str; 8] = [
    "GITHUB_APP_ID",
    "GITHUB_CLIENT_ID",
    "GITHUB_CLIENT_SECRET",
    "GITHUB_PRIVATE_KEY",
    "GITHUB_PRIVATE_KEY_KMS",
    "GITHUB_SERVER_URL",
    "GITHUB_API_URL",
    "GITHUB_GRAPHQL_URL",
];

#[derive(Default, clap::Args)]
pub struct Args {
    /// The port on 127.0.0.1 [default: $PORT, else 3000]
    #[arg(long)]
    port: Option<u16>,

    /// Use the pinned Postgres download even if Postgres is installed
    #[arg(long)]
    download_postgres: bool,

    /// For `hubgate/testing`: keep all in a temporary folder, and remove that when the input ends
    #[arg(long)]
    throwaway: bool,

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
    /// Have the throwaway `dev` of this folder start afresh
    Reset,
}

pub async fn run(args: &Args, given: &Settings) -> Result<ExitCode> {
    match &args.command {
        Some(Command::Fire { name }) => fire::run(name).await?,
        Some(Command::Reset) => throwaway::reset().await?,
        None if args.throwaway => throwaway::serve(args, given).await?,
        None => tokio::select! {
            () = server::interruption()? => {}
            outcome = serve(args, given) => outcome?,
        },
    }
    Ok(ExitCode::SUCCESS)
}

async fn serve(args: &Args, given: &Settings) -> Result<()> {
    let (port, origin) = server::Reserved::port(serving::port(args.port, given)?.unwrap_or(3000))?;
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

    let mut defaults = Defaults::new(given, &folder, is_remote);
    defaults.supply_own(&origin, uses_stand_in)?;
    let stand_in =
        if uses_stand_in { Some(stand_in::start(&mut defaults, &folder).await?) } else { None };
    // Postgres takes seconds to start, so a bad setting is reported first.
    let unused = given_database
        .is_none()
        .then_some(("DATABASE_URL", "postgres://hubgate@127.0.0.1/hubgate"));
    functions::load(&defaults.settings().with(unused))?;
    let postgres = match given_database {
        Some(_) => None,
        None => Some(start_postgres(args, given, &folder, uses_stand_in).await?),
    };
    if let Some(postgres) = &postgres {
        defaults.supply("DATABASE_URL", postgres.url());
    }

    // Read again, since a file may have been saved while Postgres started.
    let (watch, project) = match &projects::of(given).root {
        Some(root) => Watch::start(root).map(|(watch, project)| (Some(watch), project))?,
        None => (None, Project::clone(projects::of(given))),
    };
    let mut routes = Routes::new(defaults, stand_in, &lock, &origin);
    let (settings, function) = routes.load(project)?;
    let own = &projects::of(&settings).migrations;
    prepare_schema(&*settings.load::<Arc<Database>>()?, own, is_remote).await?;
    if postgres.is_some() {
        let (database, cipher, seals): (Arc<_>, _, _) = settings.load()?;
        Resealing { database: &database, cipher: &cipher, seals: &seals, adopts: true }
            .run(drop)
            .await?;
    }
    let listener = port.listen()?;
    announce(&routes.defaults, &origin, uses_stand_in)?;

    let server = serving::start(function, &settings, |cron| cron.path == serving::DELIVER)?;
    let reloading = async {
        let Some(mut watch) = watch else { return std::future::pending().await };
        loop {
            match routes.load(watch.next().await?) {
                Ok((_, function)) => {
                    server.replace(function);
                    println!("Reloaded the project.");
                }
                Err(error) => eprintln!("error: {error:#}\n  `dev` goes on as it was."),
            }
        }
    };
    tokio::select! {
        ended = serving::run(server.clone(), listener, std::future::pending()) => ended,
        failure = reloading => failure,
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

async fn prepare_schema(database: &Database, own: &[OwnMigration], is_remote: bool) -> Result<()> {
    if is_remote {
        let schema = database.check_schema().await;
        return schema.context("`dev` never migrates a database that is not on this machine");
    }
    match database.migrate(&migrations::all(own)?).await {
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
    let own_postgres = defaults.given.get("DATABASE_URL").is_none();
    let postgres =
        if own_postgres { "its own, with the data in .hubgate/postgres" } else { "DATABASE_URL" };
    let project = match &projects::of(&settings).root {
        Some(root) => format!("{}, reloaded when you save a file", root.join("").display()),
        None => "none; `hubgate init` makes one".into(),
    };
    let events = match defaults.given.get(EVENTS_URL) {
        None => "stored only; EVENTS_URL sends them to a bot",
        Some(_) if defaults.is_remote => "not sent, as the database is not on this machine",
        Some(_) => "sent to EVENTS_URL",
    };
    println!(
        "\n  Open {}\n\n  Listening  {listening}\n  Project    {project}\n  GitHub     {github}{}\n  Postgres   {postgres}\n  \
         Events     {events}\n  \
         Settings   .hubgate/dev.env (give it to other commands with --env-file)\n\n  \
         Ctrl-C stops everything.\n",
        site.origin(),
        hosts.web("/"),
    );
    Ok(())
}
