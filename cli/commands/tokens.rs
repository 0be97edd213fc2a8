//! `hubgate tokens`: who was handed which token.

use std::io::{IsTerminal, Read, Write, stdin, stdout};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use shared::config::Settings;
use shared::service::TokenRecord;

use crate::database;
use crate::terminal::{self, line, short, table};

#[derive(clap::Args)]
pub struct Args {
    /// Only this named service's
    #[arg(long, value_name = "NAME")]
    service: Option<String>,
    /// How many, the newest first
    #[arg(long, default_value_t = 30)]
    limit: u32,
    /// Read a token from standard input, and list each time that it was handed out
    #[arg(long, conflicts_with_all = ["service", "limit"])]
    find: bool,
    /// Report as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let token = args.find.then(read_token).transpose()?;
    let database = database::open(settings).await?;
    let records = match &token {
        Some(token) => database.records_of(token).await?,
        None => database.token_records(args.service.as_deref(), args.limit).await?,
    };
    let text = match (args.json, records.is_empty()) {
        (true, _) => terminal::json(&json!({ "tokens": records })) + "\n",
        (false, true) if args.find => String::new(),
        (false, true) => "No token is on record.\n".into(),
        (false, false) => {
            let heading =
                ["WHEN", "SERVICE", "SUBJECT", "USER", "INSTALLATION", "SHA-256", "NARROWING"];
            table(&Vec::from_iter(
                [heading.map(String::from)].into_iter().chain(records.iter().map(row)),
            ))
        }
    };
    write!(stdout(), "{text}")?;
    ensure!(
        !(args.find && records.is_empty()),
        "that token was not handed to a service in the last 90 days"
    );
    Ok(ExitCode::SUCCESS)
}

/// Never from an argument, which other users of the machine can see.
fn read_token() -> Result<String> {
    if stdin().is_terminal() {
        eprintln!("Paste the token, then press Enter and Ctrl-D.");
    }
    let mut text = String::new();
    stdin().take(64 << 10).read_to_string(&mut text).context("standard input is not UTF-8")?;
    let token = text.trim_matches(|c: char| c.is_whitespace() || "\"'\u{FEFF}".contains(c));
    ensure!(
        !token.is_empty() && !token.contains(char::is_whitespace),
        "standard input must be one token, and nothing else"
    );
    Ok(token.into())
}

fn row(record: &TokenRecord) -> [String; 7] {
    let id = |id: Option<i64>| id.map(|id| id.to_string()).unwrap_or_default();
    [
        terminal::time(record.issued_at),
        line(record.service.as_deref().unwrap_or("(SERVICE_SECRET)")),
        line(record.subject.as_deref().unwrap_or_default()),
        id(record.user_id),
        id(record.installation_id),
        line(&record.token_sha256),
        match record.narrowing.as_object().filter(|limits| !limits.is_empty()) {
            Some(_) => short(&record.narrowing.to_string(), 200),
            None => "none".into(),
        },
    ]
}
