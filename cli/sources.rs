//! Finding the handlers in `api/`. The build script shares this file, so it uses only `std`.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

/// What the routes and settings of a built `hubgate` follow from.
pub const COMPILED: [&str; 3] = ["api", "cli", "shared/src"];

/// A file of `api/` that has a `ROUTE`.
pub struct Handler {
    /// From the project's root, such as `api/auth/start.rs`.
    pub file: String,
    /// What its `.joins("…")` names.
    pub joins: Option<String>,
    #[allow(dead_code, reason = "the build script reads it")]
    pub has_docs: bool,
}

impl Handler {
    /// Such as `auth/start`.
    pub fn function(&self) -> &str {
        self.joins.as_deref().unwrap_or(&self.file["api/".len()..self.file.len() - ".rs".len()])
    }
}

pub fn handlers(root: &Path) -> Vec<Handler> {
    let read = |path: PathBuf| {
        let text = fs::read_to_string(&path).ok()?;
        let code: String = text.lines().filter(|line| !line.trim().starts_with("//")).collect();
        let route = code.split_once("pub const ROUTE")?.1.split(';').next()?;
        let joins = route.split_once(".joins(").and_then(|(_, rest)| rest.split('"').nth(1));
        Some(Handler {
            file: path.strip_prefix(root).ok()?.to_str()?.into(),
            joins: joins.map(Into::into),
            has_docs: code.contains("pub fn describe("),
        })
    };
    rust_files(&root.join("api")).into_iter().filter_map(read).collect()
}

/// Tells whether a binary was built from a checkout as that is now.
pub fn fingerprint(root: &Path) -> u64 {
    let mut hasher = DefaultHasher::new();
    for path in COMPILED.iter().flat_map(|folder| rust_files(&root.join(folder))) {
        (path.strip_prefix(root).ok(), fs::read(&path).ok()).hash(&mut hasher);
    }
    hasher.finish()
}

pub fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let files = entries.flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] });
    let mut files: Vec<_> = files.filter(|path| path.extension() == Some("rs".as_ref())).collect();
    files.sort();
    files
}
