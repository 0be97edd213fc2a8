//! `hubgate status`: what `/api/health/status` says, from a terminal.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use indicatif::HumanDuration;
use serde_json::json;
use shared::config::Settings;
use shared::db::Database;
use shared::unstable::Status;

use crate::stage::Stage;
use crate::{database, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// Report as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, settings: &Settings, stage: &Stage) -> Result<ExitCode> {
    database::look_for_dev(settings).await?;
    let database: Database = settings.load()?;
    let status = match database::wake(&database).await {
        Ok(()) => Status::of(&database).await,
        Err(error) => Status::unknown(&error),
    };
    match args.json {
        true => println!("{}", json!(status)),
        false => print!("{}", stage.in_advice(&describe(&status))),
    }
    Ok(if status.ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn describe(status: &Status) -> String {
    let mut rows = Vec::new();
    if let Some(events) = &status.events {
        let (waiting, working, dead) = (events.waiting, events.working, events.dead);
        let oldest = HumanDuration(Duration::from_secs(events.oldest_waiting_seconds.into()));
        let oldest =
            if waiting > 0 { format!(" (the oldest for {oldest})") } else { String::new() };
        rows.push([
            "Events".into(),
            format!("{waiting} waiting{oldest}, {working} working, {dead} dead"),
        ]);
        rows.push([
            "Receiver".into(),
            if events.receiver_down { "down" } else { "not down" }.into(),
        ]);
    }
    if let Some((waiting, unreadable)) =
        status.revocations_waiting.zip(status.revocations_unreadable)
    {
        rows.push([
            "Revocations".into(),
            format!("{waiting} waiting, {unreadable} that no key opens"),
        ]);
    }
    rows.extend(status.crons.iter().map(|(name, cron)| {
        let last = cron.last_success_at.map_or("never".into(), terminal::time);
        [format!("Cron {name}"), format!("last success: {last}")]
    }));

    let problems = status.problems.iter().map(|it| format!("{}: {}\n", it.code.name(), it.message));
    let verdict =
        if status.ok { "There is no problem.\n".into() } else { String::from_iter(problems) };
    if rows.is_empty() { verdict } else { format!("{}\n{verdict}", terminal::table(&rows)) }
}
