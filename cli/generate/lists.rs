//! The list of its files that each compiled-in folder holds. Cargo sees a file change, but not that one
//! was added. So a changed list is what rebuilds the functions that have the folder. See `build.rs`.

use std::fs;

use anyhow::{Context, Result};

use super::File;

pub fn files() -> impl Iterator<Item = Result<File>> {
    ["operations", policy::FOLDER].into_iter().map(|folder| {
        let entries = fs::read_dir(folder).with_context(|| format!("cannot read {folder}"))?;
        let mut names: Vec<_> =
            entries.flatten().map(|entry| format!("{}\n", entry.file_name().display())).collect();
        names.retain(|name| name.ends_with(".graphql\n") || name.ends_with(".toml\n"));
        names.sort();
        Ok((format!("{folder}/.files"), names.concat()))
    })
}
