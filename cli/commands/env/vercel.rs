//! Storing the settings through the `vercel` command, whose exit status alone proves nothing.

use std::collections::BTreeSet;
use std::io::{Write, pipe};
use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use shared::config::Settings;

use super::link::Link;
use crate::{functions, terminal};

/// Less than a pipe holds. Vercel allows 64 KB for all settings together.
const LONGEST: usize = 60_000;

pub fn store(settings: &Settings, link: &Link, environment: &str) -> Result<()> {
    let asked = functions::asked(settings);
    let given = || asked.keys().filter_map(|name| Some((name, settings.get(name)?)));
    for (name, value) in given() {
        ensure!(value.len() <= LONGEST, "{name} is too long for Vercel");
    }
    for (name, value) in given() {
        eprintln!("Storing {name}");
        let arguments = ["add", name, environment, "--force", "--yes"];
        vercel_env(link, &arguments, Some(value))
            .with_context(|| format!("{name} was not stored"))?;
    }

    let stored = names(link, environment)?;
    let lost: Vec<_> =
        given().map(|(name, _)| &**name).filter(|name| !stored.contains(*name)).collect();
    ensure!(lost.is_empty(), "Vercel does not list {}; run this again", lost.join(", "));
    println!("Vercel lists all {} settings for {environment}.", given().count());

    let others = asked.keys().filter(|name| stored.contains(*name) && settings.get(name).is_none());
    let removal = |name| format!("`{}`", link.printed(&format!("env rm {name} {environment}")));
    let (of_gate, others): (Vec<_>, Vec<_>) = others.partition(|name| name.starts_with("SIGN_IN_"));
    for name in others {
        eprintln!("note: {name} is set only on Vercel; {} removes it", removal(name));
    }
    ensure!(
        of_gate.is_empty(),
        "a sign-in list is set only on Vercel, where it would admit people. Set it here too, or run {}",
        of_gate.into_iter().map(removal).collect::<Vec<_>>().join(" and ")
    );
    Ok(())
}

fn names(link: &Link, environment: &str) -> Result<BTreeSet<String>> {
    #[derive(Deserialize)]
    struct Listing {
        envs: Vec<Variable>,
    }
    #[derive(Deserialize)]
    struct Variable {
        key: String,
    }
    let output = vercel_env(link, &["list", environment, "--format", "json"], None);
    let output = output.context("the settings' names could not be read back")?;
    // The parser's own error could quote a value.
    let listing: Option<Listing> = serde_json::from_slice(&output).ok();
    let listing = listing.context("`vercel env list` gave no JSON; update the vercel command")?;
    Ok(listing.envs.into_iter().map(|variable| variable.key).collect())
}

fn vercel_env(link: &Link, arguments: &[&str], secret: Option<&str>) -> Result<Vec<u8>> {
    // It waits only 500 ms for its input, so the pipe is full before it starts. An argument would
    // show the secret to every process.
    let (input, mut writer) = pipe()?;
    writer.write_all(secret.unwrap_or_default().as_bytes())?;
    drop(writer);
    let mut command = link.command();
    command.arg("env").args(arguments).arg("--non-interactive").stdin(Stdio::from(input));
    let output = command
        .output()
        .context("cannot run `vercel`; `npm install --global vercel` installs it")?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let mut said = String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned();
    for line in secret.into_iter().flat_map(str::lines).filter(|line| line.len() >= 8) {
        said = said.replace(line, "…");
    }
    anyhow::bail!("vercel says: {}", terminal::short(&said, 600))
}
