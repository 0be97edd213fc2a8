//! Finding the functions' binaries, and refusing a set that would not serve this command's routes.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use memchr::memmem;

use super::{Function, linux};
use crate::{functions, npm, terminal};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const PACKAGE: &str = "@hubgate/functions";
const REBUILD: &str = "In a clone, `release/pack` builds them, and --functions names their folder";

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Named,
    Package,
    BesideCommand,
}

/// Their folder, and each function.
pub fn read(named: Option<&Path>, project: &Path) -> Result<(PathBuf, Vec<Function>)> {
    let cure =
        format!("Install version {VERSION} of the package {PACKAGE} (docs/install.md). {REBUILD}");
    let Some((folder, place)) = find(named, project) else {
        bail!("the functions' binaries are not here. {cure}");
    };
    let (mut functions, mut missing) = (Vec::new(), Vec::new());
    for (name, entries) in functions::by_binary() {
        let path = folder.join(&name);
        if !path.is_file() {
            missing.push(name);
            continue;
        }
        let binary = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        if let Err(fault) = check(&name, &binary, place) {
            bail!("{} {fault}. {cure}", path.display());
        }
        functions.push(Function { name, entries, binary: binary.into() });
    }
    ensure!(missing.is_empty(), "{} lacks {}. {cure}", folder.display(), missing.join(", "));
    Ok((folder, functions))
}

/// A command that Cargo built takes the functions that were built with it.
fn find(named: Option<&Path>, project: &Path) -> Option<(PathBuf, Place)> {
    let beside = || {
        let folder = env::current_exe().ok()?.canonicalize().ok()?.parent()?.to_owned();
        let has_any = functions::by_binary().keys().any(|name| folder.join(name).is_file());
        has_any.then_some((folder, Place::BesideCommand))
    };
    let package = || Some((npm::find(PACKAGE, project)?, Place::Package));
    match named {
        Some(folder) => Some((folder.into(), Place::Named)),
        None if npm::has_launched_this() => package().or_else(beside),
        None => beside().or_else(package),
    }
}

fn check(name: &str, binary: &[u8], place: Place) -> Result<()> {
    linux::check(binary)?;
    let version =
        mark(binary, "version").context("is no function of Hubgate, or older than 0.2.0")?;
    let shown = terminal::short(version, 40);
    ensure!(version == VERSION, "is of Hubgate {shown}, and this command of {VERSION}");
    // A `main` of the user's own leaves no such mark.
    let Some(built) = mark(binary, "binary") else { return Ok(()) };
    let [crate_name, sources, routes] = built.splitn(3, ' ').collect::<Vec<_>>()[..] else {
        bail!("is damaged");
    };
    ensure!(crate_name == name.replace('-', "_"), "is another function than its name says");
    ensure!(
        routes == env!("HUBGATE_ROUTES"),
        "was built with other routes than this command, so use the command that was built with it"
    );
    // `cargo run` builds only the command, and leaves the functions as they were.
    ensure!(
        place != Place::BesideCommand || sources == env!("HUBGATE_SOURCES"),
        "was built from other source than this command"
    );
    Ok(())
}

/// What `shared::platform` leaves in a function's binary, between two zero bytes.
fn mark<'a>(binary: &'a [u8], kind: &str) -> Option<&'a str> {
    let opening = format!("\0hubgate-{kind} ");
    let rest = &binary[memmem::find(binary, opening.as_bytes())? + opening.len()..];
    str::from_utf8(&rest[..memchr::memchr(0, rest)?]).ok()
}
