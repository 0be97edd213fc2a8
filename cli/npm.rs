//! Hubgate's own npm packages, where they are installed.

use std::path::{Path, PathBuf};

use shared::config::Settings;

/// The launcher sets this to the folder of its package.
const LAUNCHER: &str = "HUBGATE_PACKAGE";

pub fn has_launched_this() -> bool {
    Settings::from_env().get(LAUNCHER).is_some()
}

/// A package's folder, as Node would find it from the launcher, or without one from the project.
pub fn find(name: &str, project: &Path) -> Option<PathBuf> {
    let environment = Settings::from_env();
    let start = environment.get(LAUNCHER).map_or(project, Path::new).canonicalize().ok()?;
    let mut places = start.ancestors().map(|folder| folder.join("node_modules").join(name));
    places.find(|package| package.is_dir())
}
