//! Which files of a folder belong to the project.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use walkdir::{DirEntry, WalkDir};

use crate::mistake::sift;
use crate::{CONFIG_FILE, Files, Mistake, Part};

const LEADS_OUT: &str = "is a link that leads out of its folder, or to a dot file";

/// A list of a project's files. Two lists differ if a file was saved between them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Folder {
    root: PathBuf,
    /// Each file's size and last change.
    files: BTreeMap<String, (u64, Option<SystemTime>)>,
    mistakes: Vec<Mistake>,
    /// The links among the pages that are left out.
    pub warnings: Vec<Mistake>,
}

impl Folder {
    pub fn list(root: &Path) -> Self {
        let mut folder = Self { root: root.into(), ..Self::default() };
        folder.add(CONFIG_FILE.into(), fs::metadata(root.join(CONFIG_FILE)));
        for part in Part::ALL {
            folder.walk(part);
        }
        folder
    }

    /// Those of one part, also where there is no `hubgate.toml`.
    pub fn list_part(root: &Path, part: Part) -> Self {
        let mut folder = Self { root: root.into(), ..Self::default() };
        folder.walk(part);
        folder
    }

    /// The files' contents, and a mistake for each that cannot be had.
    pub fn read(&self) -> (Files, Vec<Mistake>) {
        let read = |path: &String| match fs::read(self.root.join(path)) {
            Ok(bytes) => Ok((path.clone(), bytes.into())),
            Err(error) => Err(unreadable(path, &error)),
        };
        let mut mistakes = self.mistakes.clone();
        (Files(sift(self.files.keys().map(read), &mut mistakes).into_iter().collect()), mistakes)
    }

    fn walk(&mut self, part: Part) {
        let top = self.root.join(part.folder().trim_end_matches('/'));
        if top.symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            return;
        }
        let depth = if part == Part::Pages { usize::MAX } else { 1 };
        let mut entries = WalkDir::new(&top).follow_links(true).max_depth(depth).into_iter();
        while let Some(entry) = entries.next() {
            let path =
                entry.as_ref().map_or_else(|error| error.path().unwrap_or(&top), DirEntry::path);
            let relative = path.strip_prefix(&self.root).unwrap_or(path);
            let name = relative.display().to_string();
            let is_ours = path == top
                || name.ends_with(part.ending()) && !relative.file_name().is_some_and(is_hidden);
            // Anyone can fetch a page, so a link may not even lead to the project's other files.
            let bound = if part == Part::Pages && path != top { &top } else { &self.root };
            let is_refused = is_ours && path.is_symlink() && !leads_into(bound, path);
            if !is_ours || is_refused {
                let list =
                    if part == Part::Pages { &mut self.warnings } else { &mut self.mistakes };
                list.extend(is_refused.then(|| Mistake::new(name, 1, LEADS_OUT)));
                if entry.is_ok_and(|entry| entry.file_type().is_dir()) {
                    entries.skip_current_dir();
                }
            } else if relative.to_str().is_none() {
                self.mistakes.push(Mistake::new(name, 1, "its name must be UTF-8"));
            } else if !entry.as_ref().is_ok_and(|entry| entry.file_type().is_dir()) {
                self.add(name, entry.and_then(|entry| entry.metadata()).map_err(Into::into));
            }
        }
    }

    fn add(&mut self, path: String, metadata: io::Result<fs::Metadata>) {
        match metadata {
            Ok(found) if found.is_file() => {
                self.files.insert(path, (found.len(), found.modified().ok()));
            }
            Ok(_) => self.mistakes.push(Mistake::new(path, 1, "is not a file")),
            Err(error) => self.mistakes.push(unreadable(&path, &error)),
        }
    }
}

fn unreadable(path: &str, error: &io::Error) -> Mistake {
    Mistake::new(path, 1, format!("cannot be read: {}", error.kind()))
}

/// Editors and macOS leave such files, and `.env` and `.git` are among them.
fn is_hidden(name: &std::ffi::OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}

/// Whether a link ends below `bound`, at nothing hidden and at none of the link's own parents.
fn leads_into(bound: &Path, link: &Path) -> bool {
    let inside = || {
        let (target, parent) = (link.canonicalize().ok()?, link.parent()?.canonicalize().ok()?);
        let below = target.strip_prefix(bound.canonicalize().ok()?).ok()?;
        Some(!below.iter().any(is_hidden) && !parent.starts_with(&target))
    };
    inside() == Some(true)
}
