//! The manual's index of error codes.

use anyhow::{Context, Result};
use shared::Code;

use super::Region;

/// A line for each: `code | cause | cure`.
const ADVICE: &str = include_str!("errors.txt");

pub fn update_manual(old: &str) -> Result<String> {
    let mut codes = Code::ALL.to_vec();
    codes.sort_by_key(|code| code.name());
    let mut text = String::from("\n| Code | Status | Cause | Cure |\n| --- | --- | --- | --- |\n");
    for code in codes {
        let (name, status) = (code.name(), code.status().as_u16());
        let advice = ADVICE.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(" | "));
        let advice = advice.with_context(|| format!("cli/generate/errors.txt lacks {name}"))?;
        text += &format!("| `{name}` | {status} | {advice} |\n");
    }
    Ok(Region::of(old)?.with(&(text + "\n")))
}
