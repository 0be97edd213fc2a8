//! A project: the folder with `hubgate.toml`, and a user's files beside it.
//!
//! The command, the build script and the functions all read it with this crate. It is unstable: any
//! release may change it.

mod config;
mod files;
mod folder;
mod migrations;
mod mistake;
mod operations;
mod packed;
mod pages;

use std::path::{Path, PathBuf};

pub use config::{CONFIG_FILE, Config, Schedule};
pub use files::{Files, Part};
pub use folder::Folder;
pub use migrations::OwnMigration;
pub use mistake::{Mistake, Mistakes};
pub use operations::{Operations, Signature};
pub use packed::Unusable;
pub use pages::Pages;
use policy::Services;

/// A project's files, each of them well-formed.
#[derive(Clone, Debug, Default)]
pub struct Project {
    /// Its folder, if it was read from one.
    pub root: Option<PathBuf>,
    pub files: Files,
    pub config: Config,
    /// One for each operation.
    pub signatures: Vec<Signature>,
    pub services: Services,
    pub migrations: Vec<OwnMigration>,
    /// The pages that are left out.
    pub warnings: Vec<Mistake>,
}

impl Project {
    /// The project in a folder, or each of its mistakes.
    pub fn read(root: &Path) -> Result<Self, Mistakes> {
        let project = Self::listed(&Folder::list(root));
        project.map(|project| project.at(root)).map_err(|mistakes| mistakes.under(root))
    }

    /// Reads and checks the files of a list.
    pub fn listed(folder: &Folder) -> Result<Self, Mistakes> {
        let (files, mut mistakes) = folder.read();
        match Self::parse(files) {
            Ok(project) if mistakes.is_empty() => {
                return Ok(Self { warnings: folder.warnings.clone(), ..project });
            }
            parsed => mistakes.extend(parsed.err().into_iter().flatten()),
        }
        Err(Mistakes(mistakes))
    }

    /// Checks every file.
    pub fn parse(files: Files) -> Result<Self, Mistakes> {
        let mut mistakes = Vec::new();
        let config = files.0.get(CONFIG_FILE).map(|text| Config::parse(text));
        let config = mistake::sift(config, &mut mistakes).pop().unwrap_or_default();
        let signatures = operations::signatures(&files, &mut mistakes);
        let services = services(&files, &mut mistakes);
        let migrations = migrations::parse(&files, &mut mistakes);
        if !mistakes.is_empty() {
            return Err(Mistakes(mistakes));
        }
        Ok(Self { files, config, signatures, services, migrations, ..Self::default() })
    }

    pub fn at(self, root: &Path) -> Self {
        Self { root: Some(root.into()), ..self }
    }
}

fn services(files: &Files, mistakes: &mut Vec<Mistake>) -> Services {
    let parse = |(name, bytes): (&str, &bytes::Bytes)| {
        policy::Service::parse(name, bytes)
            .map_err(|(line, what)| Mistake::new(Part::Services.path_of(name), line, what))
    };
    let all = mistake::sift(files.of(Part::Services).map(parse), mistakes);
    Services(all.into_iter().map(|service| (service.name.clone(), service)).collect())
}
