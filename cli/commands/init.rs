use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use project::{CONFIG_FILE, Part};

use crate::projects;

const IGNORE_FILE: &str = ".gitignore";

/// Each pattern for what holds secrets or is built, and the lines that add it.
const IGNORED: [(&str, &str); 4] = [
    (".hubgate", ".hubgate/\n"),
    (".vercel", ".vercel/\n"),
    (".env", ".env\n"),
    (".env.*", ".env.*\n!.env.example\n"),
];

pub fn run(named: Option<&Path>) -> Result<ExitCode> {
    let usual = if projects::is_project(".".as_ref()) { "." } else { projects::FOLDER };
    let root = named.unwrap_or(usual.as_ref());
    let config = root.join(CONFIG_FILE);
    if projects::is_project(root) {
        println!("{} is there already.", config.display());
    } else {
        make(root).with_context(|| format!("cannot make the folder {}", root.display()))?;
        println!("Made {}", config.display());
    }
    if ignore().with_context(|| format!("cannot add to {IGNORE_FILE}"))? {
        println!("Added .hubgate/, .vercel/ and the settings' files to {IGNORE_FILE}");
    }
    let flag = named.map(|root| format!(" --project {}", root.display())).unwrap_or_default();
    println!("Next, run `hubgate dev{flag}`.");
    Ok(ExitCode::SUCCESS)
}

fn make(root: &Path) -> std::io::Result<()> {
    for part in [Part::Operations, Part::Services, Part::Pages] {
        fs::create_dir_all(root.join(part.folder()))?;
    }
    File::create_new(root.join(CONFIG_FILE))?.write_all(include_bytes!("init.toml"))
}

/// Whether there was anything to add.
fn ignore() -> std::io::Result<bool> {
    let old = match fs::read(IGNORE_FILE) {
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        read => read?,
    };
    let old = String::from_utf8_lossy(&old);
    let has = |pattern| old.lines().any(|line| line.trim_end().trim_matches('/') == pattern);
    let lacking = IGNORED.iter().filter(|(pattern, _)| !has(*pattern));
    let lines: String = lacking.map(|(_, lines)| *lines).collect();
    if lines.is_empty() {
        return Ok(false);
    }
    let gap = if old.is_empty() { "" } else { "\n" };
    let mut file = File::options().append(true).create(true).open(IGNORE_FILE)?;
    write!(file, "{gap}# Hubgate's secrets and local data\n{lines}").map(|()| true)
}
