use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;
use shared::config::Settings;
use shared::db::Database;

use crate::database::wake;
use crate::migrations;

#[derive(clap::Args)]
pub struct Args {
    /// Report as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let (database, migrations) = (settings.load::<Database>()?, migrations::all()?);
    wake(&database).await?;
    let applied = database.migrate(&migrations).await?;
    if args.json {
        println!("{}", json!({ "applied": applied }));
    } else {
        for name in applied {
            println!("Applied {name}");
        }
        println!("The schema is current.");
    }
    Ok(ExitCode::SUCCESS)
}
