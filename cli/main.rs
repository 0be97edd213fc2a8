//! The `hubgate` command. The package has no library, because each function would depend on that.

mod aws;
mod commands;
mod database;
mod dev_lock;
mod env_file;
mod functions;
mod generate;
mod local_files;
mod logins;
mod migrations;
mod npm;
mod operations;
mod pages;
mod projects;
mod revoking;
#[rustfmt::skip]
mod routes;
mod services;
mod serving;
mod setting_files;
mod slips;
mod sources;
mod stage;
mod terminal;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use commands::{
    build, check, dev, doctor, env, events, forget, grants, init, migrate, new, play, query,
    reconcile, reseal, serve, setup, status, tokens, types,
};
use hubgate_local::{html, postgres, private_files, server};
use hubgate_stand_in as stand_in;
use project::Project;
use shared::github::rights;
use stage::Stage;

/// The sign-in, install, webhook and GraphQL back end of a GitHub App.
#[derive(Parser)]
#[command(name = "hubgate", version)]
struct Cli {
    /// Read settings from this file instead of .env. The environment wins over either.
    #[arg(long, global = true, value_name = "FILE")]
    env_file: Option<PathBuf>,

    /// Work on this deployment, whose settings are in .env.NAME [default: $HUBGATE_STAGE]
    #[arg(long, global = true, value_name = "NAME")]
    stage: Option<String>,

    /// The folder with hubgate.toml [default: this one, or its hubgate/]
    #[arg(long, global = true, value_name = "DIR")]
    project: Option<PathBuf>,

    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Serve every route and the account page on this machine (the default)
    Dev(dev::Args),
    /// Run the functions as one process, for a container or a virtual machine
    Serve(serve::Args),
    /// Make a project: a folder for your operations, services, pages and migrations
    Init,
    /// Create the GitHub App, generate the secrets and write .env
    Setup(setup::Args),
    /// Apply the database migrations
    Migrate(migrate::Args),
    /// Validate the settings, offline
    Check(check::Args),
    /// Audit the settings, the database, the app and a deployment
    Doctor(doctor::Args),
    /// Say what waits and what is wrong, and exit 1 on a problem
    Status(status::Args),
    /// Run a GraphQL file as an installation
    Query(query::Args),
    /// Bring in failed deliveries and repair the tables, to the end
    Reconcile(reconcile::Args),
    /// See, replay and forward the events that are sent to your receiver
    #[command(subcommand)]
    Events(events::Args),
    /// List the tokens that services were handed, or trace a leaked one
    Tokens(tokens::Args),
    /// List and revoke the grants by which services act as users
    #[command(subcommand)]
    Grants(grants::Args),
    /// Move all that is stored to the current token key and seal secret
    Reseal(reseal::Args),
    /// Erase what is stored of an installation or a user
    Forget(forget::Args),
    /// Pipe the settings into a platform's secret store
    Env(env::Args),
    /// Put the prebuilt functions and your project together, for Vercel or AWS
    Build(build::Args),
    /// Write the TypeScript declarations of your operations
    Types(types::Args),
    /// Write the files that follow from the routes, settings and operations
    Generate(commands::generate::Args),
    /// Make a function, an operation, a migration or a named service of your own
    #[command(subcommand)]
    New(new::Args),
    /// Install, push, open or comment on the GitHub stand-in, as a person
    Play(play::Args),
    /// Run the GitHub stand-in by itself, to try `setup` without GitHub
    StandIn(commands::stand_in::Args),
}

#[tokio::main]
async fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match Stage::choose(
        cli.stage.as_deref(),
        cli.env_file.as_deref(),
        cli.project.as_deref(),
    ) {
        Ok(stage) => run(cli, &stage).await.map_err(|error| stage.in_advice(&format!("{error:#}"))),
        Err(error) => Err(error.to_string()),
    };
    outcome.unwrap_or_else(|message| {
        eprintln!("error: {message}");
        ExitCode::FAILURE
    })
}

async fn run(cli: Cli, stage: &Stage) -> anyhow::Result<ExitCode> {
    let settings =
        |project| stage.ensure_file().and_then(|()| env_file::settings(&stage.file, project));
    let root = || projects::find(cli.project.as_deref());
    let project = || anyhow::Ok(projects::read(root()?.as_deref())?);
    let given = || settings(project()?);
    // For the commands that are also run in a container.
    let with_files = || setting_files::read_unset(&given()?);
    let as_operator = || logins::as_operator(&with_files()?);
    match cli.command.unwrap_or_else(|| Command::Dev(dev::Args::default())) {
        Command::Dev(args) => dev::run(&args, &given()?).await,
        Command::Serve(args) => serve::run(&args, &given()?).await,
        Command::Init => init::run(cli.project.as_deref()),
        Command::Setup(args) => setup::run(args, stage, project()?).await,
        // It makes the stage's file, if there is none yet.
        Command::Migrate(args) if args.logins => {
            let settings =
                setting_files::read_unset(&env_file::settings(&stage.file, project()?)?)?;
            migrate::run(&args, &settings, stage).await
        }
        Command::Migrate(args) => migrate::run(&args, &with_files()?, stage).await,
        // It reports a bad file among the other problems.
        Command::Check(args) => match projects::read(root()?.as_deref()) {
            Ok(project) => Ok(check::run(&args, &settings(project)?, &[])),
            Err(mistakes) => Ok(check::run(&args, &settings(Project::default())?, &mistakes.0)),
        },
        Command::Doctor(args) => doctor::run(&args, &with_files()?, stage).await,
        Command::Status(args) => status::run(&args, &as_operator()?, stage).await,
        Command::Query(args) => query::run(&args, &with_files()?).await,
        Command::Reconcile(args) => reconcile::run(&args, &with_files()?).await,
        Command::Events(args) => events::run(&args, &as_operator()?).await,
        Command::Tokens(args) => tokens::run(&args, &as_operator()?).await,
        Command::Grants(args @ grants::Args::List { .. }) => {
            grants::run(&args, &as_operator()?).await
        }
        Command::Grants(args) => grants::run(&args, &with_files()?).await,
        Command::Reseal(args) => reseal::run(&args, &with_files()?).await,
        Command::Forget(args) => forget::run(&args, &with_files()?).await,
        Command::Env(args) => env::run(&args, &given()?, stage),
        Command::Build(args) => build::run(&args, project()?, stage),
        Command::Types(args) => types::run(&args, &project()?),
        Command::Generate(args) => commands::generate::run(&args, &project()?),
        Command::New(args) => new::run(&args, &project()?),
        Command::Play(args) => play::run(&args, &given()?).await,
        Command::StandIn(args) => commands::stand_in::run(&args).await,
    }
}
