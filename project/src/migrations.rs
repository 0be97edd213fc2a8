//! The folder `migrations/own/`.

use crate::mistake::{sift, utf8};
use crate::{Files, Mistake, Part};

/// One of the user's own migrations.
#[derive(Clone, Debug)]
pub struct OwnMigration {
    pub version: i32,
    /// As the database records it, such as `own/0001_notes.sql`.
    pub name: String,
    pub sql: String,
}

pub fn parse(files: &Files, mistakes: &mut Vec<Mistake>) -> Vec<OwnMigration> {
    let mut all = Vec::new();
    for (name, bytes) in files.of(Part::Migrations) {
        all.extend(sift([one(name, bytes, &all)], mistakes));
    }
    all
}

fn one(name: &str, bytes: &[u8], others: &[OwnMigration]) -> Result<OwnMigration, Mistake> {
    let file = Part::Migrations.path_of(name);
    let version = name.split_once('_').and_then(|(number, _)| number.parse().ok());
    let version =
        version.ok_or_else(|| Mistake::new(&file, 1, "it must be named NUMBER_name.sql"))?;
    if let Some(other) = others.iter().find(|other| other.version == version) {
        let what = format!("it and {} have the same number", other.name.escape_debug());
        return Err(Mistake::new(file, 1, what));
    }
    Ok(OwnMigration { version, name: format!("own/{name}"), sql: utf8(&file, bytes)?.into() })
}
