use std::collections::BTreeSet;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use shared::Code;
use shared::config::Settings;
use shared::db::Database;
use shared::reconcile::{Ended, Goal, Progress, Reconciler, RunReport};
use tokio::time::sleep;

use crate::database::{look_for_dev, wake};
use crate::server;

/// Runs in a row that may get no further.
const TRIES: u32 = 3;
/// None of GitHub's limits lasts longer.
const HOUR: Duration = Duration::from_secs(3600);

#[derive(clap::Args)]
pub struct Args {
    /// Report as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    look_for_dev(settings).await?;
    let (reconciler, database): (Reconciler, Arc<Database>) = settings.load()?;
    wake(&database).await?;
    database.check_schema().await?;

    let bar = ProgressBar::no_length();
    bar.set_style(ProgressStyle::with_template("{bar:40} {pos} of {len} installations{msg}")?);
    let total = tokio::select! {
        () = server::interruption()? => bail!("interrupted; run it again to carry on from here"),
        never = show_progress(&database, &bar) => match never {},
        total = run_to_the_end(&reconciler, &bar) => total?,
    };
    bar.finish_and_clear();

    if args.json {
        println!("{}", json!(total));
        return Ok(ExitCode::SUCCESS);
    }
    let RunReport {
        checked, repaired, removed, repositories, recovered, redelivered, blocked, ..
    } = total;
    println!(
        "Installations: {checked} checked, {repaired} repaired, {removed} removed, {blocked} blocked.\n\
         Repositories:  {repositories} repaired.\n\
         Deliveries:    {recovered} recovered, {redelivered} asked for again."
    );
    Ok(ExitCode::SUCCESS)
}

async fn run_to_the_end(reconciler: &Reconciler, bar: &ProgressBar) -> Result<RunReport> {
    let (mut total, mut progress) = (RunReport::default(), Progress::default());
    let (mut round, mut fruitless) = (None, 0);
    loop {
        let ended = reconciler.run(Goal::EndOf(round)).await?;
        round = Some(ended.round);
        add(&mut total, &ended.report);
        fruitless = if progress.add(&ended) { 0 } else { fruitless + 1 };

        let pause = Duration::from_secs(1 << fruitless);
        match &ended.failure {
            None if !ended.report.more => return Ok(total),
            Some(failure) if failure.code() == Code::Misconfigured => bail!("{failure}"),
            _ if fruitless == TRIES => {
                bail!("{} All that was done so far is kept.", why_stuck(&ended))
            }
            None if fruitless == 0 => {}
            None => sleep(pause).await,
            Some(failure) => {
                let wait =
                    failure.wait().map_or(pause, |wait| wait.min(HOUR) + Duration::from_secs(1));
                let cause = failure.code().name();
                bar.suspend(|| eprintln!("Waiting {} s after {cause}.", wait.as_secs()));
                sleep(wait).await;
            }
        }
    }
}

fn why_stuck(ended: &Ended) -> String {
    let ids: BTreeSet<_> = ended.installations().collect();
    let ids: Vec<_> = ids.iter().take(10).map(i64::to_string).collect();
    match &ended.failure {
        Some(failure) => failure.to_string(),
        None if ids.is_empty() => {
            "It gets no further; other runs may be using GitHub's limit.".into()
        }
        None => format!("These installations are never settled by a check: {}.", ids.join(", ")),
    }
}

fn add(total: &mut RunReport, run: &RunReport) {
    total.checked += run.checked;
    total.repaired += run.repaired;
    total.removed += run.removed;
    total.repositories += run.repositories;
    total.recovered += run.recovered;
    total.redelivered += run.redelivered;
    // Each run tries the blocked ones again.
    total.blocked = total.blocked.max(run.blocked);
}

async fn show_progress(database: &Database, bar: &ProgressBar) -> std::convert::Infallible {
    loop {
        sleep(Duration::from_millis(500)).await;
        if let Ok(Some(status)) = database.reconcile_status().await {
            bar.set_length(status.installations);
            bar.set_position(status.installations.saturating_sub(status.waiting_installations));
            bar.set_message(format!(", {} deliveries waiting", status.waiting_deliveries));
        }
    }
}
