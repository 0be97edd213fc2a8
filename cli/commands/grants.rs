//! `hubgate grants`: which services may act as which users.

use std::io::{Write, stdout};
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;
use shared::config::Settings;
use shared::db::Database;
use shared::grants::GrantRecord;

use super::reseal;
use crate::terminal::{self, line};
use crate::{database, revoking};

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
    /// The older name of `hubgate reseal`
    Reseal(reseal::Args),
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
    let open = || database::open(settings);
    match args {
        Args::List { filter, json } => list(&open().await?, filter, *json).await,
        Args::Revoke { filter, json } => revoke(&open().await?, settings, filter, *json).await,
        Args::Reseal(args) => return reseal::run(args, settings).await,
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
