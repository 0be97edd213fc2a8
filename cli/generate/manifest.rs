//! The `[[bin]]` entries of `Cargo.toml`.

use anyhow::Result;

use super::Region;
use crate::functions;

pub fn update(old: &str) -> Result<String> {
    let region = Region::of(old)?;
    let by_hand = region.with("");
    let entries = functions::by_binary().into_iter().filter_map(|(name, routes)| {
        let path = format!("path = \"{}\"", routes[0].file);
        let entry = format!("\n[[bin]]\nname = \"{name}\"\n{path}\ntest = false\nbench = false\n");
        (!by_hand.contains(&path)).then_some(entry)
    });
    Ok(region.with(&(entries.collect::<String>() + "\n")))
}
