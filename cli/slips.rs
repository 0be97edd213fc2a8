//! Names that are a slip away from one of Hubgate's settings.

use std::fmt;

use anyhow::{Result, ensure};
use shared::config::{ALIASES, Settings};

use super::{functions, setting_files, terminal};

/// Near ours, and common in other programs.
const OTHERS: [&str; 2] = ["API_URL", "NEXT_PUBLIC_API_URL"];

pub struct Slip {
    pub given: String,
    meant: String,
    /// Whether it leaves a `SIGN_IN_*` list unset. Any other lost setting fails closed.
    pub opens_the_gate: bool,
}

impl Slip {
    pub fn question(&self) -> String {
        format!("is not a setting; did you mean {}?", self.meant)
    }
}

impl fmt::Display for Slip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.given, self.question())
    }
}

pub fn find(settings: &Settings) -> impl Iterator<Item = Slip> {
    let aliases = ALIASES.map(|(_, alias)| alias.to_owned());
    let ours: Vec<_> = functions::asked(settings).into_keys().chain(aliases).collect();
    settings.iter().filter_map(move |(given, _)| {
        let meant = nearest(given, &ours)?;
        let opens_the_gate = meant.starts_with("SIGN_IN_") && settings.get(meant).is_none();
        Some(Slip { given: terminal::line(given), meant: meant.into(), opens_the_gate })
    })
}

pub fn ensure_gate_is_whole(settings: &Settings) -> Result<()> {
    let fatal = find(settings).filter(|slip| slip.opens_the_gate).map(|slip| slip.to_string());
    let fatal: Vec<_> = fatal.collect();
    ensure!(fatal.is_empty(), "{}", fatal.join(" "));
    Ok(())
}

fn nearest<'a>(given: &str, ours: &'a [String]) -> Option<&'a str> {
    let ours = || ours.iter().map(String::as_str);
    let without_suffix = given.strip_suffix(setting_files::SUFFIX).unwrap_or(given);
    if ours().chain(OTHERS).any(|name| name == given || name == without_suffix) {
        return None;
    }
    let given = essence(without_suffix);
    let distances = ours().map(|name| (strsim::osa_distance(&given, &essence(name)), name));
    let (distance, name) = distances.min()?;
    (distance <= if essence(name).len() < 10 { 1 } else { 2 }).then_some(name)
}

/// Without the differences that people make on purpose.
fn essence(name: &str) -> String {
    let letters = name.to_ascii_uppercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
    letters
        .trim_start_matches("HUBGATE")
        .replace("ORGANIZATION", "ORG")
        .replace("ORGANISATION", "ORG")
}
