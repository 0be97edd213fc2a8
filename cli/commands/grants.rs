//! `hubgate grants`: which services may act as which users.

use std::io::{Write, stdout};
use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use shared::config::Settings;
use shared::crypto::Cipher;
use shared::db::Database;
use shared::grants::{self, GrantRecord};

use crate::terminal::{self, line};
use crate::{database, revoking, server};

#[derive(clap::Subcommand)]
pub enum Args {
    /// Each user's grants
    List {
        #[command(flatten)]
        filter: Filter,
        /// Report as JSON
        #[arg(long)]
        json: bool,
    },
    /// End a user's grants, or all to a service, and revoke their tokens at GitHub
    #[command(group = clap::ArgGroup::new("chosen").args(["user", "service"]).required(true).multiple(true))]
    Revoke {
        #[command(flatten)]
        filter: Filter,
        /// Report as JSON
        #[arg(long)]
        json: bool,
    },
    /// Move every grant's tokens to the current TOKEN_ENCRYPTION_KEY
    Reseal {
        /// Report as JSON
        #[arg(long)]
        json: bool,
    },
}

#[derive(clap::Args)]
pub struct Filter {
    /// GitHub's id of a user
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(i64).range(1..))]
    user: Option<i64>,
    /// A named service
    #[arg(long, value_name = "NAME", value_parser = service_name)]
    service: Option<String>,
}

fn service_name(name: &str) -> Result<String, &'static str> {
    policy::Service::check_name(name).map(|()| name.into())
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let database = database::open(settings).await?;
    match args {
        Args::List { filter, json } => list(&database, filter, *json).await,
        Args::Revoke { filter, json } => revoke(&database, settings, filter, *json).await,
        Args::Reseal { json } => reseal(&database, &settings.load()?, *json).await,
    }
    .map(|()| ExitCode::SUCCESS)
}

async fn list(database: &Database, filter: &Filter, as_json: bool) -> Result<()> {
    let mut all = Vec::new();
    while let page =
        database.grants_after(all.last(), filter.user, filter.service.as_deref()).await?
        && !page.is_empty()
    {
        all.extend(page);
    }
    let heading =
        ["USER", "LOGIN", "SERVICE", "GRANTED", "LAST USED", "PERMISSIONS"].map(String::from);
    let text = match as_json {
        true => terminal::json(&json!({ "grants": all })) + "\n",
        false if all.is_empty() => "There is no such grant.\n".into(),
        false => terminal::table(&Vec::from_iter([heading].into_iter().chain(all.iter().map(row)))),
    };
    Ok(write!(stdout(), "{text}")?)
}

fn row(grant: &GrantRecord) -> [String; 6] {
    let permissions: Vec<_> =
        grant.permissions.iter().map(|(name, level)| format!("{name}={level}")).collect();
    [
        grant.user_id.to_string(),
        line(&grant.login),
        line(&grant.service),
        terminal::time(grant.created_at),
        grant.last_used_at.map_or("never".into(), terminal::time),
        line(&permissions.join(" ")),
    ]
}

async fn revoke(
    database: &Database,
    settings: &Settings,
    filter: &Filter,
    as_json: bool,
) -> Result<()> {
    let ended = database.revoke_grants(filter.user, filter.service.as_deref()).await?;
    let revoked = revoking::revoke_queued(settings).await?;
    let left = database.unrevoked().await?;
    match as_json {
        true => println!("{}", json!({ "ended": ended, "revoked": revoked, "more": left > 0 })),
        false => println!("Ended {ended} grants, and revoked {revoked} tokens at GitHub."),
    }
    revoking::ensure_none_is_left(left, settings)
}

async fn reseal(database: &Database, cipher: &Cipher, as_json: bool) -> Result<()> {
    let bar = ProgressBar::new(database.sealed_otherwise(cipher.key_id()).await?);
    bar.set_style(ProgressStyle::with_template("{bar:40} {pos} of {len} tokens")?);
    let run = tokio::select! {
        () = server::interruption()? => bail!("interrupted; run it again to carry on from here"),
        run = grants::reseal(database, cipher, |count| bar.inc(count)) => run?,
    };
    bar.finish_and_clear();
    match as_json {
        true => println!("{}", json!(run)),
        false => println!("Resealed {} tokens.", run.resealed),
    }
    ensure!(
        run.unreadable == 0,
        "{} open with neither TOKEN_ENCRYPTION_KEY nor TOKEN_ENCRYPTION_KEY_PREVIOUS, and were left alone",
        run.unreadable
    );
    Ok(())
}
