//! `hubgate types`: the declarations that make the npm package know a project's operations.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result, bail, ensure};
use project::{Part, Project};
use serde_json::{Value, json};

use crate::{npm, terminal};

const NOTICE: &str = "// Written by `hubgate types` from the project's operations.\n\n";

/// In the npm package, which has GitHub's schema and the generator of its own types.
const SCRIPT: &str = "dist/codegen/project-types.js";

#[derive(clap::Args)]
pub struct Args {
    /// Write nothing, and fail if the file is stale
    #[arg(long)]
    check: bool,

    /// Write here [default: operations.d.ts in the project]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: &Args, project: &Project) -> Result<ExitCode> {
    let root =
        project.root.as_deref().context("there is no project here; `hubgate init` makes one")?;
    let path = args.out.clone().unwrap_or(root.join("operations.d.ts"));
    let file = path.display();
    let old = match fs::read_to_string(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        read => Some(read.with_context(|| format!("cannot read {file}"))?.replace("\r\n", "\n")),
    };
    if old.is_none() && project.signatures.is_empty() {
        println!("The project has no operation, and Hubgate's own need no declarations.");
        return Ok(ExitCode::SUCCESS);
    }
    let is_ours = old.as_ref().is_none_or(|old| old.contains("Written by `hubgate types`"));
    ensure!(is_ours, "`hubgate types` did not write {file}; move it, or give --out");

    let new = NOTICE.to_owned() + &declarations(project, root)?;
    if old.as_ref() == Some(&new) {
        println!("{file} is current.");
    } else if args.check {
        bail!("{file} is stale; run `hubgate types`");
    } else {
        fs::create_dir_all(path.parent().unwrap_or(root))
            .and_then(|()| fs::write(&path, new))
            .with_context(|| format!("cannot write {file}"))?;
        println!("Wrote {file}");
    }
    Ok(ExitCode::SUCCESS)
}

fn declarations(project: &Project, root: &Path) -> Result<String> {
    let script = npm::find("hubgate", root).map(|package| package.join(SCRIPT));
    let script = script.filter(|script| script.exists()).context(
        "the declarations are for the npm package hubgate; install this version of it (docs/install.md)",
    )?;
    let operations = project.files.of(Part::Operations).map(|(name, text)| {
        json!({
            "name": name.trim_end_matches(".graphql"),
            "file": root.join(Part::Operations.path_of(name)).display().to_string(),
            "text": String::from_utf8_lossy(text),
        })
    });
    let mut node = Command::new("node");
    node.arg(script).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut node = node.spawn().context("cannot run `node`")?;
    // It reads all of this before it prints. If it ends sooner, its own words say why.
    let input = Value::from_iter(operations).to_string();
    node.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
    let output = node.wait_with_output()?;
    let said = String::from_utf8_lossy(&output.stderr);
    let said = String::from_iter(said.lines().map(|line| format!("\n  {}", terminal::line(line))));
    ensure!(output.status.success(), "no declarations were made:{said}");
    Ok(String::from_utf8(output.stdout)?)
}
