//! `hubgate events`: what came, and what the receiver made of it.

mod filter;
mod forward;
mod view;

use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use serde_json::json;
use shared::config::Settings;
use shared::events::{EventLog, LoggedEvent};

use crate::{database, dev_lock, terminal};

#[derive(clap::Subcommand)]
pub enum Args {
    /// The newest events, and why each was or was not delivered
    List {
        #[command(flatten)]
        filter: filter::Filter,
        /// How many
        #[arg(long, default_value_t = 30)]
        limit: u32,
        /// Report as JSON
        #[arg(long)]
        json: bool,
    },
    /// One event, with its attempts and its payload
    Show {
        guid: String,
        /// Report as JSON
        #[arg(long)]
        json: bool,
    },
    /// Make events due again
    Replay {
        #[arg(value_name = "GUID", required_unless_present = "failed", conflicts_with = "failed")]
        guids: Vec<String>,
        /// All that were tried and are not delivered
        #[arg(long)]
        failed: bool,
        /// Report as JSON
        #[arg(long)]
        json: bool,
    },
    /// Send each new event to a URL on this machine as well, and mark nothing
    Forward { url: String },
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let open = async || {
        let database = database::open(settings).await?;
        if dev_lock::has_stopped(settings) {
            eprintln!("note: `hubgate dev` is not running, so it sends no event.");
        }
        anyhow::Ok(EventLog::open(database).await?)
    };
    match args {
        Args::List { filter, limit, json } => {
            view::list(&open().await?, &filter.into(), *limit, *json).await
        }
        Args::Show { guid, json } => {
            let log = open().await?;
            view::show(&log, find(&log, guid).await?, *json).await
        }
        Args::Replay { guids, json, .. } => replay(&open().await?, guids, *json).await,
        Args::Forward { url } => {
            let sender = forward::sender(url, settings)?;
            forward::follow(&open().await?, &sender).await
        }
    }
    .map(|()| ExitCode::SUCCESS)
}

async fn find(log: &EventLog, guid: &str) -> Result<LoggedEvent> {
    let missing = || format!("no stored event has the GUID {}", terminal::line(guid));
    log.find(guid).await?.with_context(missing)
}

async fn replay(log: &EventLog, guids: &[String], as_json: bool) -> Result<()> {
    for guid in guids {
        ensure!(!find(log, guid).await?.is_erased(), "{} was erased", terminal::line(guid));
    }
    let due = if guids.is_empty() { log.replay_failed().await? } else { log.replay(guids).await? };
    if as_json {
        println!("{}", json!({ "due": due }));
    } else {
        println!("{due} due now. The next webhook calls or /api/cron/deliver will send them.");
    }
    let asked = guids.iter().collect::<std::collections::BTreeSet<_>>().len() as u64;
    ensure!(due >= asked, "{} left alone: being sent or worked on right now", asked - due);
    Ok(())
}
