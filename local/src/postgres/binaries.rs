use std::env::split_paths;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use shared::config::Settings;

const OLDEST: u32 = 15;

/// Debian, Fedora and Homebrew keep a folder for each version here, off the `PATH`.
const VERSIONED: [&str; 4] = ["/usr/lib/postgresql", "/usr", "/opt/homebrew/opt", "/usr/local/opt"];

/// A folder with `initdb` and `postgres`.
#[derive(Clone)]
pub struct Binaries {
    folder: PathBuf,
    pub major: u32,
}

impl Binaries {
    /// The newest installed server, or the one of version `major`.
    pub fn installed(settings: &Settings, major: Option<u32>) -> Option<Self> {
        let on_path = split_paths(settings.get("PATH").unwrap_or_default());
        let versioned = VERSIONED.iter().filter_map(|parent| fs::read_dir(parent).ok()).flatten();
        on_path
            .chain(versioned.flatten().map(|entry| entry.path().join("bin")))
            .filter_map(|folder| Self::in_folder(&folder))
            .filter(|found| major.map_or(found.major >= OLDEST, |major| found.major == major))
            .max_by_key(|found| found.major)
    }

    pub fn in_folder(folder: &Path) -> Option<Self> {
        // If this is a link, the server's other programs are beside its target.
        let initdb = folder.join("initdb").canonicalize().ok()?;
        let folder = initdb.parent()?;
        let output = Command::new(folder.join("postgres")).arg("--version").output().ok()?;
        let version = String::from_utf8(output.stdout).ok()?;
        let major = version.split(|c: char| !c.is_ascii_digit()).find_map(|n| n.parse().ok())?;
        Some(Self { folder: folder.into(), major })
    }

    pub fn path(&self, program: &str) -> PathBuf {
        self.folder.join(program)
    }
}
