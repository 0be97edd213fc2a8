use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use serde_json::json;
use shared::config::Settings;
use shared::db::{Database, MIGRATE_PATIENCE};

use crate::database::{look_for_dev, wake};
use crate::env_file::OPERATOR_URL;
use crate::stage::Stage;
use crate::{logins, migrations, projects};

#[derive(clap::Args)]
pub struct Args {
    /// Also make the functions' login and the operator's, and write them to the settings' file
    #[arg(long)]
    pub logins: bool,

    /// Report as JSON
    #[arg(long)]
    json: bool,

    /// How long to keep trying for a lock that another transaction holds
    #[arg(long, value_name = "SECONDS", default_value_t = MIGRATE_PATIENCE.as_secs())]
    wait: u64,
}

pub async fn run(args: &Args, settings: &Settings, stage: &Stage) -> Result<ExitCode> {
    if args.logins {
        logins::file_for(stage)?;
    }
    look_for_dev(settings).await?;
    let database = settings.load::<Database>()?;
    let migrations = migrations::all(&projects::of(settings).migrations)?;
    wake(&database).await?;
    let applied = database.migrate_within(Duration::from_secs(args.wait), &migrations).await?;
    let mut report = json!({ "applied": applied });
    if !args.json {
        applied.iter().for_each(|name| println!("Applied {name}"));
        println!("The schema is current.");
    }

    if args.logins {
        let made = logins::make(&database, settings, stage).await?;
        let names @ [functions, operator] = made.each_ref().map(|login| &*login.name);
        report["logins"] = json!({ "functions": functions, "operator": operator });
        if !args.json {
            println!(
                "Made the logins {functions} and {operator}, and wrote them to {} as DATABASE_URL and {OPERATOR_URL}.",
                stage.file.display()
            );
        }
        if let Some([wrong, cure]) = logins::crossing(&database, &names).await? {
            eprintln!("warning: {wrong}\n  {cure}");
        }
    }
    if args.json {
        println!("{report}");
    }
    Ok(ExitCode::SUCCESS)
}
