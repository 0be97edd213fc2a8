//! A build's folder. It is made whole, and then takes the last one's place.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;

pub const PLAIN: u32 = 0o644;
pub const EXECUTABLE: u32 = 0o755;

pub struct Output {
    /// Each file's mode and contents, by its path.
    files: BTreeMap<String, (u32, Bytes)>,
    /// Whether a name at the top of a folder may be from an earlier build.
    is_built: fn(&str) -> bool,
}

impl Output {
    pub fn new(is_built: fn(&str) -> bool) -> Self {
        Self { files: BTreeMap::new(), is_built }
    }

    pub fn add(&mut self, path: impl Into<String>, mode: u32, contents: impl Into<Bytes>) {
        self.files.insert(path.into(), (mode, contents.into()));
    }

    /// The folder that the user means, past any link. It must hold nothing but an earlier build,
    /// since all of it will be deleted.
    pub fn replaceable(&self, folder: &Path) -> Result<PathBuf> {
        let names: io::Result<Vec<_>> = match fs::read_dir(folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(folder.into()),
            entries => entries.and_then(|all| all.map(|entry| Ok(entry?.file_name())).collect()),
        };
        let names = names.with_context(|| format!("cannot write to {}", folder.display()))?;
        let mut programs = self
            .files
            .keys()
            .filter(|path| path.ends_with(".zip") || path.ends_with("/executable"));
        let is_a_build = programs.any(|path| folder.join(path).exists())
            && names.iter().all(|name| name.to_str().is_some_and(self.is_built));
        ensure!(
            names.is_empty() || is_a_build,
            "{} holds files that `hubgate build` did not write; name a new or an empty folder",
            folder.display()
        );
        Ok(folder.canonicalize()?)
    }

    /// A link at that path is replaced itself, and what it leads to stays.
    pub fn replace(&self, folder: &Path) -> Result<()> {
        self.write(folder).with_context(|| format!("cannot write {}", folder.display()))
    }

    fn write(&self, folder: &Path) -> io::Result<()> {
        let folder = path::absolute(folder)?;
        let parent = folder.parent().unwrap_or(&folder);
        fs::create_dir_all(parent)?;
        // It takes the old build with it when it is dropped.
        let work = tempfile::TempDir::with_prefix_in(".partial-", parent)?;
        let new = work.path().join("new");
        for (path, (mode, contents)) in &self.files {
            let path = new.join(path);
            fs::create_dir_all(path.parent().unwrap_or(&new))?;
            fs::write(&path, contents)?;
            fs::set_permissions(&path, Permissions::from_mode(*mode))?;
        }
        if folder.symlink_metadata().is_ok() {
            fs::rename(&folder, work.path().join("old"))?;
        }
        fs::rename(new, folder)
    }
}
