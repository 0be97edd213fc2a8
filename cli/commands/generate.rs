use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use project::Project;

use crate::generate::{self, File, handlers, mains};
use crate::{functions, sources};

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

/// Whether the project has Rust, and so has files to generate. Those are in the working folder.
pub fn is_needed(project: &Project) -> Result<bool> {
    let root = project.root.as_deref();
    let root = root.context("there is no project here; `hubgate init` makes one")?;
    let has_rust = sources::is_checkout(root);
    ensure!(
        !has_rust || root.canonicalize()? == env::current_dir()?,
        "run this in the root of a Hubgate checkout, which is {}",
        root.display()
    );
    Ok(has_rust)
}

pub fn run(args: &Args, project: &Project) -> Result<ExitCode> {
    ensure!(project.root.is_some(), "run this in the root of a Hubgate checkout");
    if !is_needed(project)? {
        println!("There is nothing to generate in a project without Rust.");
        return Ok(ExitCode::SUCCESS);
    }
    if env::var_os(REBUILT).is_some() {
        return write_the_rest(args);
    }
    // The Rust comes first, since all else is learnt from the routes that it compiles.
    let rust = stale_among(mains::files(&handlers::find()?)?);
    let before: Vec<_> = rust.iter().map(|(path, _)| (path, fs::read(path).ok())).collect();
    write(args, &rust)?;
    let outcome = match sources::fingerprint(Path::new(".")).to_string() == env!("HUBGATE_SOURCES")
    {
        true => write_the_rest(args),
        false => rebuild_and_run(args),
    };
    if !matches!(outcome, Ok(ExitCode::SUCCESS)) {
        // A route that does not compile must not keep the command from being built.
        for (path, text) in before {
            text.map_or_else(|| fs::remove_file(path), |text| fs::write(path, text))?;
        }
    }
    outcome
}

fn write_the_rest(args: &Args) -> Result<ExitCode> {
    let stale = stale_among(generate::files()?);
    let count = functions::by_binary().len();
    if count > FREE_PLAN {
        eprintln!(
            "warning: there are {count} functions, and Vercel's free plan deploys {FREE_PLAN}. \
             There, let yours join one: see --join in docs/forking.md."
        );
    }
    write(args, &stale)?;
    println!("The generated files are current.");
    Ok(ExitCode::SUCCESS)
}

fn stale_among(mut files: Vec<File>) -> Vec<File> {
    files.retain(|(path, text)| generate::read(path).ok().as_ref() != Some(text));
    files
}

/// With `--check`, it fails if there is any to write.
fn write(args: &Args, stale: &[File]) -> Result<()> {
    let paths: Vec<_> = stale.iter().map(|(path, _)| path.as_str()).collect();
    ensure!(
        !args.check || paths.is_empty(),
        "run `hubgate generate`; these are stale:\n  {}",
        paths.join("\n  ")
    );
    for (path, text) in stale {
        let folder = Path::new(path).parent().unwrap_or(Path::new(""));
        fs::create_dir_all(folder)
            .and_then(|()| fs::write(path, text))
            .with_context(|| format!("cannot write {path}"))?;
        println!("Wrote {path}");
    }
    Ok(())
}

/// Routes and settings are learnt from compiled handlers, and this binary has older ones.
fn rebuild_and_run(args: &Args) -> Result<ExitCode> {
    eprintln!("Building, since the source has changed.");
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args(["run", "--quiet", "--bin", "hubgate"]).env(REBUILT, "1");
    // `cargo run` has set these. With them, `ring` and all that needs it would be built again.
    for (name, _) in env::vars_os() {
        let is_of_run = |name: &str| {
            ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"].iter().any(|start| name.starts_with(start))
        };
        if name.to_str().is_some_and(is_of_run) {
            cargo.env_remove(name);
        }
    }
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    let status = cargo.args(["--", "generate"]).args(args.check.then_some("--check")).status();
    Ok(if status.context("cannot run cargo")?.success() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
