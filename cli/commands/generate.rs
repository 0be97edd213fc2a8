use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::{functions, generate, sources};

/// The most functions that Vercel's free plan deploys.
const FREE_PLAN: usize = 12;

/// Set for the `hubgate` that Cargo has just built.
const REBUILT: &str = "HUBGATE_REBUILT";

#[derive(Default, clap::Args)]
pub struct Args {
    /// Write nothing, and fail if a file is stale
    #[arg(long)]
    check: bool,
}

pub fn require_checkout() -> Result<()> {
    let is_root = ["Cargo.toml", "api", "shared"].iter().all(|name| Path::new(name).exists());
    ensure!(is_root, "run this in the root of a Hubgate checkout");
    Ok(())
}

pub fn run(args: &Args) -> Result<ExitCode> {
    require_checkout()?;
    let is_current = sources::fingerprint(Path::new(".")).to_string() == env!("HUBGATE_SOURCES");
    if !is_current && env::var_os(REBUILT).is_none() {
        return rebuild_and_run(args);
    }

    let mut stale = generate::files()?;
    stale.retain(|(path, text)| generate::read(path).ok().as_ref() != Some(text));
    let count = functions::by_binary().len();
    if count > FREE_PLAN {
        eprintln!(
            "warning: there are {count} functions, and Vercel's free plan deploys {FREE_PLAN}. \
             There, let yours join one: see --join in docs/extending.md."
        );
    }
    if args.check {
        let paths: Vec<_> = stale.iter().map(|(path, _)| *path).collect();
        ensure!(
            paths.is_empty(),
            "run `hubgate generate`; these are stale:\n  {}",
            paths.join("\n  ")
        );
    }
    for (path, text) in &stale {
        fs::write(path, text).with_context(|| format!("cannot write {path}"))?;
        println!("Wrote {path}");
    }
    println!("The generated files are current.");
    Ok(ExitCode::SUCCESS)
}

/// Routes and settings are learnt from compiled handlers, and this binary has older ones.
fn rebuild_and_run(args: &Args) -> Result<ExitCode> {
    eprintln!("Building, since the source has changed.");
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args(["run", "--quiet", "--bin", "hubgate"]).env(REBUILT, "1");
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    let status = cargo.args(["--", "generate"]).args(args.check.then_some("--check")).status();
    Ok(if status.context("cannot run cargo")?.success() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
