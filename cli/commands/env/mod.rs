mod vercel;

use std::io::{IsTerminal, stdout};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use shared::config::Settings;

use crate::{aws, functions, local_files, slips};

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Args {
    /// Write this one value. Without it, all are written as the JSON secret for AWS
    name: Option<String>,

    /// List the names that have a value
    #[arg(long)]
    names: bool,

    /// Store them all in the linked Vercel project, and read their names back
    #[arg(long, value_name = "ENVIRONMENT", num_args = 0..=1, default_missing_value = "production")]
    vercel: Option<String>,
}

pub fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    // On AWS nothing else would catch a bad setting before the functions fail to start.
    functions::load(settings)?;
    slips::ensure_gate_is_whole(settings)?;
    let settings = &local_files::carried(settings)?;
    if let Some(environment) = &args.vercel {
        return vercel::store(settings, environment).map(|()| ExitCode::SUCCESS);
    }
    if args.names {
        functions::asked(settings)
            .keys()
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
        println!("{}", aws::secret(settings)?);
    }
    Ok(ExitCode::SUCCESS)
}
