//! `hubgate reseal`: moving all that is stored to the current keys.

use std::process::ExitCode;

use anyhow::{Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use shared::config::Settings;
use shared::crypto::Cipher;
use shared::grants;
use shared::unstable::{Resealing, Seals};

use crate::{database, server};

#[derive(clap::Args)]
pub struct Args {
    /// Also believe and seal the rows that have no good seal. Never do this after a leak
    #[arg(long)]
    adopt: bool,

    /// Report as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let (cipher, seals): (Cipher, Seals) = settings.load()?;
    ensure!(!args.adopt || seals.are_written(), "--adopt needs SEAL_SECRET_NEXT or SEAL_SECRET");
    let database = database::open(settings).await?;
    let rows =
        Resealing { database: &database, cipher: &cipher, seals: &seals, adopts: args.adopt };
    let bar =
        ProgressBar::new(rows.count().await? + database.sealed_otherwise(cipher.key_id()).await?);
    bar.set_style(ProgressStyle::with_template("{bar:40} {pos} of {len} rows")?);
    let progress = |count| bar.inc(count);
    let both = async {
        anyhow::Ok((rows.run(progress).await?, grants::reseal(&database, &cipher, progress).await?))
    };
    let (rows, tokens) = tokio::select! {
        () = server::interruption()? => bail!("interrupted; run it again to do the rest"),
        both = both => both?,
    };
    bar.finish_and_clear();

    match args.json {
        true => println!(
            "{}",
            json!({
                "resealed": tokens.resealed, "unreadable": tokens.unreadable, "rows": rows.rows, "unsealed": rows.unsealed,
            })
        ),
        false => println!(
            "Resealed {} tokens, and {} rows of sessions and grants.",
            tokens.resealed, rows.rows
        ),
    }
    ensure!(
        tokens.unreadable == 0,
        "{} open with neither TOKEN_ENCRYPTION_KEY nor TOKEN_ENCRYPTION_KEY_PREVIOUS, and were left alone",
        tokens.unreadable
    );
    ensure!(
        rows.unsealed == 0,
        "{} rows have no seal that SEAL_SECRET or SEAL_SECRET_PREVIOUS opens, and were left alone; see docs/seals.md",
        rows.unsealed
    );
    Ok(ExitCode::SUCCESS)
}
