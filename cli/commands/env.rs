use std::io::{IsTerminal, stdout};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use shared::config::Settings;

use crate::functions::Functions;

/// Every setting that a function reads.
pub const NAMES: &[&str] = &[
    "NEXT_PUBLIC_APP_URL",
    "DATABASE_URL",
    "DATABASE_CA_CERT",
    "GITHUB_APP_ID",
    "GITHUB_APP_NAME",
    "GITHUB_CLIENT_ID",
    "GITHUB_CLIENT_SECRET",
    "GITHUB_PRIVATE_KEY",
    "GITHUB_WEBHOOK_SECRET",
    "GITHUB_WEBHOOK_SECRET_PREVIOUS",
    "TOKEN_ENCRYPTION_KEY",
    "TOKEN_ENCRYPTION_KEY_PREVIOUS",
    "AUTH_SESSION_SECRET",
    "AUTH_SESSION_SECRET_PREVIOUS",
    "CRON_SECRET",
    "GITHUB_SERVER_URL",
    "GITHUB_API_URL",
    "GITHUB_GRAPHQL_URL",
    "ALLOWED_ORIGINS",
    "ENABLE_DEBUG_ROUTES",
    "DEBUG_USER_IDS",
];

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Args {
    /// Write this one value. Without it, all are written as a JSON object
    name: Option<String>,

    /// List the names that have a value
    #[arg(long)]
    names: bool,
}

pub fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    // On AWS nothing else would catch a bad setting before the functions fail to start.
    Functions::load(settings)?;
    if args.names {
        NAMES
            .iter()
            .filter(|name| settings.get(name).is_some())
            .for_each(|name| println!("{name}"));
        return Ok(ExitCode::SUCCESS);
    }
    ensure!(
        !stdout().is_terminal(),
        "this writes secrets; pipe it into the command that stores them"
    );
    if let Some(name) = &args.name {
        print!("{}", settings.get(name).with_context(|| format!("{name} is not set"))?);
    } else {
        // CloudFormation fails on an absent key. A space is a value to it, and none to a function.
        let all = NAMES.iter().map(|name| (*name, settings.get(name).unwrap_or(" ")));
        println!("{}", all.collect::<Value>());
    }
    Ok(ExitCode::SUCCESS)
}
