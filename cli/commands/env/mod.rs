mod link;
mod vercel;

use std::io::{IsTerminal, stdout};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use link::Link;
use shared::config::Settings;

use crate::env_file::EnvFile;
use crate::stage::Stage;
use crate::{aws, functions, local_files, slips};

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Args {
    /// Write this one value. Without it, all are written as the JSON secret for AWS
    name: Option<String>,

    /// List the names that have a value
    #[arg(long)]
    names: bool,

    /// Store them all in the Vercel project, and read their names back [default: production]
    #[arg(long, value_name = "ENVIRONMENT")]
    vercel: Option<Option<String>>,
}

pub fn run(args: &Args, settings: &Settings, stage: &Stage) -> Result<ExitCode> {
    // On AWS nothing else would catch a bad setting before the functions fail to start.
    functions::load(settings)?;
    slips::ensure_gate_is_whole(settings)?;
    let settings = &local_files::carried(settings)?;
    if let Some(named) = &args.vercel {
        ensure!(
            settings.get("GITHUB_PRIVATE_KEY_KMS").is_none(),
            "GITHUB_PRIVATE_KEY_KMS needs AWS's credentials, which Vercel does not give; use GITHUB_PRIVATE_KEY"
        );
        let link = Link::find(stage, settings, named.is_some())?;
        let environment = named.as_deref().unwrap_or("production");
        if environment == "production" {
            link.ensure_no_other_stage_has_it(stage)?;
        }
        return vercel::store(settings, &link, environment).map(|()| ExitCode::SUCCESS);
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
        // An id that was exported for one stage must not send another's deploy there.
        let is_of_file = stage.name().is_some() && link::IDS.contains(&&**name);
        let settings = if is_of_file { &EnvFile::read(&stage.file)?.settings() } else { settings };
        print!("{}", settings.get(name).with_context(|| format!("{name} is not set"))?);
    } else {
        println!("{}", aws::secret(settings)?);
    }
    Ok(ExitCode::SUCCESS)
}
