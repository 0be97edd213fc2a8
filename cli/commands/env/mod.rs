mod vercel;

use std::io::{IsTerminal, stdout};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};
use shared::config::{PACKED, Settings};

use crate::functions::{self, SETTINGS};
use crate::{local_files, slips};

/// For all of a Lambda function's environment, measured as JSON.
const LAMBDA_LIMIT: usize = 4096;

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
        SETTINGS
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
        println!("{}", aws_secret(settings)?);
    }
    Ok(ExitCode::SUCCESS)
}

/// Each function's settings, packed under its name. Each setting also stands under its own name,
/// for a template that refers to them one by one.
fn aws_secret(settings: &Settings) -> Result<Value> {
    // CloudFormation fails on an absent key. A space is a value to it, and none to a function.
    let each = SETTINGS.keys().map(|name| (name.clone(), settings.get(name).unwrap_or(" ").into()));
    let mut secret: Map<_, _> = each.collect();
    for (function, names) in functions::settings_read(settings) {
        let packed = settings.pack(&names);
        let size = json!({ PACKED: packed }).to_string().len();
        ensure!(size <= LAMBDA_LIMIT, too_large(&function, size, &Settings::unpack(&packed)));
        secret.insert(function, packed.into());
    }
    Ok(secret.into())
}

fn too_large(function: &str, size: usize, settings: &Settings) -> String {
    let mut sizes: Vec<_> = settings.iter().map(|(name, value)| (value.len(), name)).collect();
    sizes.sort_by(|a, b| b.cmp(a));
    let largest: Vec<_> = sizes.iter().take(3).map(|(n, name)| format!("{name} ({n})")).collect();
    format!(
        "the settings of the function {function} take {size} bytes, and Lambda allows \
         {LAMBDA_LIMIT}. The largest are {}. Keep only the one root certificate that signs your \
         server's, not a bundle; an RSA-2048 or ECC root is smaller than an RSA-4096 one. Give a \
         certificate or key as PEM, not as base64 of the file.",
        largest.join(", ")
    )
}
