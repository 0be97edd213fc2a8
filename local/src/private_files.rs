//! Files that hold secrets.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// `.hubgate` in the current folder, which git ignores in any repository.
pub fn folder() -> Result<PathBuf> {
    folder_in(Path::new(""))
}

pub fn folder_in(parent: &Path) -> Result<PathBuf> {
    let folder = path::absolute(parent.join(".hubgate"))?;
    // Others may pass through but not list it: under root, Postgres runs as another user.
    DirBuilder::new()
        .recursive(true)
        .mode(0o711)
        .create(&folder)
        .and_then(|()| fs::write(folder.join(".gitignore"), "*\n"))
        .with_context(|| format!("cannot write to {}", folder.display()))?;
    Ok(folder)
}

/// Replaces a file, whole or not at all, with one of mode 600.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    let attempt = || -> Result<()> {
        let path = target(path)?;
        let folder = path.parent().context("it is not in a folder")?;
        let mut file = NamedTempFile::with_prefix_in(".env.partial-", folder)?;
        file.write_all(contents.as_ref())?;
        file.as_file().sync_all()?;
        file.persist(&path)?;
        Ok(File::open(folder)?.sync_all()?)
    };
    attempt().with_context(|| format!("cannot write {}", path.display()))
}

/// Fails now if [`write`] would fail later.
pub fn check_writable(path: &Path) -> Result<()> {
    let path = target(path)?;
    let probe = tempfile::tempfile_in(path.parent().unwrap_or(&path));
    probe.map(drop).with_context(|| format!("cannot write {}", path.display()))
}

/// Where a write lands: through a symbolic link, not over it.
fn target(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|_| path::absolute(path))
}

/// 32 random bytes in hex, which suits every secret that Hubgate has.
pub fn new_secret() -> String {
    hex::encode(shared::crypto::random::<32>())
}
