//! `hubgate forget`: erasing an installation or a user.

use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use shared::config::Settings;
use shared::unstable::{Erased, Forgetting, Subject};

use crate::{database, revoking, server};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").args(["installation", "user"]).required(true))]
pub struct Args {
    /// GitHub's id of an installation that has been uninstalled
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(i64).range(1..))]
    installation: Option<i64>,

    /// GitHub's id of a user
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(i64).range(1..))]
    user: Option<i64>,

    /// Only count what would be erased
    #[arg(long)]
    dry_run: bool,

    /// Report as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let subject = args.installation.map(Subject::Installation).or(args.user.map(Subject::User));
    let subject = subject.context("give --installation or --user")?;
    let database = database::open(settings).await?;
    let forgetting = Forgetting { database: &database, subject, is_trial: args.dry_run };
    tokio::select! {
        () = server::interruption()? => bail!("interrupted; run it again to erase the rest"),
        outcome = forget(&forgetting, settings, args.json) => outcome.map(|()| ExitCode::SUCCESS),
    }
}

async fn forget(forgetting: &Forgetting<'_>, settings: &Settings, as_json: bool) -> Result<()> {
    let bar = ProgressBar::no_length();
    bar.set_style(ProgressStyle::with_template("{bar:40} {pos} of {len} rows looked at")?);
    let progress = |seen, all| {
        bar.set_length(all);
        bar.set_position(seen);
    };
    let erased = forgetting.run(progress).await?;
    bar.finish_and_clear();

    let mut left = 0;
    if !forgetting.is_trial && erased.tokens > 0 {
        revoking::revoke_queued(settings).await?;
        left = forgetting.unrevoked().await?;
    }
    match as_json {
        true => println!(
            "{}",
            json!({ "dryRun": forgetting.is_trial, "erased": erased, "tokensQueued": left })
        ),
        false => println!("{}", describe(forgetting, &erased, left)),
    }
    revoking::ensure_none_is_left(left, settings)
}

fn describe(forgetting: &Forgetting<'_>, erased: &Erased, left: u64) -> String {
    let Erased { events, attempts, token_records, sessions, grants, tokens } = erased;
    let (erase, revoke) =
        if forgetting.is_trial { ("Would erase", "revoke") } else { ("Erased", "revoked") };
    let rest = format!(
        "{attempts} attempts and {token_records} records of tokens, and {revoke} {} tokens at GitHub.",
        tokens.saturating_sub(left)
    );
    match forgetting.subject {
        Subject::Installation(_) => format!("{erase} {events} events, {rest}"),
        Subject::User(_) => format!(
            "{erase} {sessions} sessions, {grants} grants, {events} authorization events, {rest}\n\
             Other payloads that name the user belong to installations, and stay. The user can sign in again."
        ),
    }
}
