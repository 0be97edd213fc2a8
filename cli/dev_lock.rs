//! Whether `hubgate dev` is running. It holds a file's lock, which `.hubgate/dev.env` names.

use std::fs::File;
use std::path::{self, Path};

use anyhow::{Result, ensure};
use shared::config::Settings;

use crate::env_file::EnvFile;

pub const SETTING: &str = "HUBGATE_DEV_LOCK";

pub struct DevLock {
    _file: File,
    pub path: String,
}

impl DevLock {
    pub fn take(folder: &Path) -> Result<Self> {
        let path = path::absolute(folder.join("dev.lock"))?;
        let file = File::create(&path)?;
        ensure!(file.try_lock().is_ok(), "`hubgate dev` is already running in this folder");
        Ok(Self { _file: file, path: path.display().to_string() })
    }
}

/// Whether these are the settings of a `dev` that has ended.
pub fn has_stopped(settings: &Settings) -> bool {
    let file = settings.get(SETTING).and_then(|path| File::open(path).ok());
    file.is_some_and(|file| file.try_lock_shared().is_ok())
}

/// The settings of the `dev` that is running in this folder.
pub fn running_here() -> Result<Settings> {
    let settings = EnvFile::read(Path::new(".hubgate/dev.env"))?.settings();
    ensure!(
        settings.get(SETTING).is_some() && !has_stopped(&settings),
        "`hubgate dev` is not running in this folder; start it first"
    );
    Ok(settings)
}
