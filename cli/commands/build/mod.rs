//! `hubgate build`: the prebuilt functions and a project's files, as a platform takes them.

mod aws;
mod binaries;
mod linux;
mod output;
mod vercel;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use bytes::Bytes;
use memchr::memmem;
use project::{Files, Project};
use shared::config::Settings;
use shared::unstable::PACKED_FOLDER;

use super::check;
use crate::env_file::{self, EnvFile};
use crate::functions::{self, Entry};
use crate::stage::Stage;
use crate::{private_files, projects};

#[derive(clap::Args)]
pub struct Args {
    platform: Platform,

    /// Write here [default: .vercel/output in the project, or .hubgate/aws]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// The functions' binaries [default: the npm package's, or those beside this command]
    #[arg(long, value_name = "DIR")]
    functions: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Platform {
    Vercel,
    Aws,
}

/// One binary, and the routes that it serves.
struct Function {
    name: String,
    entries: Vec<&'static Entry>,
    binary: Bytes,
}

impl Function {
    /// The parts of the project that it reads, by their paths from its binary's folder.
    fn packed(&self, files: &Files) -> Vec<(String, Bytes)> {
        let parts = functions::parts_read(&self.entries).into_iter();
        parts
            .map(|part| {
                (format!("{PACKED_FOLDER}/{}", part.packed_name()), files.pack(part).into())
            })
            .collect()
    }
}

pub fn run(args: &Args, project: Project, stage: &Stage) -> Result<ExitCode> {
    if args.platform == Platform::Vercel && !is_fit_for_vercels_machine(&project)? {
        return Ok(ExitCode::FAILURE);
    }
    let given = projects::settings(project);
    let project = projects::of(&given);
    ensure_no_secret(&given, &stage.file)?;
    project.warnings.iter().for_each(|left_out| eprintln!("warning: {left_out}"));

    let (source, functions) = binaries::read(args.functions.as_deref(), projects::folder(project))?;
    let output = match args.platform {
        Platform::Vercel => vercel::output(project, &functions)?,
        Platform::Aws => {
            let stack = stage.deployable().as_ref().unwrap_or(stage).stack();
            aws::output(project, &functions, &stack)?
        }
    };
    let folder = match (&args.out, args.platform) {
        (Some(named), _) => output.replaceable(named)?,
        (None, Platform::Vercel) => projects::folder(project).join(".vercel/output"),
        (None, Platform::Aws) => private_files::folder().map(|_| ".hubgate/aws".into())?,
    };
    output.replace(&folder)?;
    let (count, folder, source) = (functions.len(), folder.display(), source.display());
    println!("Wrote {folder}, with the {count} functions in {source}");
    Ok(ExitCode::SUCCESS)
}

/// Only there does a build have the deployment's settings. Elsewhere `hubgate env` checks them.
fn is_fit_for_vercels_machine(project: &Project) -> Result<bool> {
    if Settings::from_env().get("VERCEL_BUILD_IMAGE").is_none() {
        return Ok(true);
    }
    // The functions will see only the environment, so no file may satisfy the check.
    let settings = env_file::settings("/dev/null".as_ref(), project.clone())?;
    Ok(check::run(&check::Args::DEPLOYED, &settings, &[]) == ExitCode::SUCCESS)
}

/// A build needs no settings. Where there are some, none of their secrets may be in a packed file.
fn ensure_no_secret(given: &Settings, file: &Path) -> Result<()> {
    let sources = [EnvFile::read(file)?.settings(), Settings::from_env()];
    for name in functions::asked(given).keys().filter(|name| functions::is_secret_name(name)) {
        let values = sources.iter().filter_map(|source| source.get(name));
        for secret in values.filter(|value| value.len() >= 12).map(memmem::Finder::new) {
            let mut files = projects::of(given).files.0.iter();
            if let Some((path, _)) = files.find(|(_, contents)| secret.find(contents).is_some()) {
                bail!("{} holds the value of {name}; take it out", path.escape_debug());
            }
        }
    }
    Ok(())
}
