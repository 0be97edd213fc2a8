use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use serde_json::json;
use shared::config::Settings;
use shared::db::{Database, MIGRATE_PATIENCE};

use crate::database::{look_for_dev, wake};
use crate::{migrations, projects};

#[derive(clap::Args)]
pub struct Args {
    /// Report as JSON
    #[arg(long)]
    json: bool,

    /// How long to keep trying for a lock that another transaction holds
    #[arg(long, value_name = "SECONDS", default_value_t = MIGRATE_PATIENCE.as_secs())]
    wait: u64,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    look_for_dev(settings).await?;
    let database = settings.load::<Database>()?;
    let migrations = migrations::all(&projects::of(settings).migrations)?;
    wake(&database).await?;
    let applied = database.migrate_within(Duration::from_secs(args.wait), &migrations).await?;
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
