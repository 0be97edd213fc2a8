//! The source that a built `hubgate` follows from. The build script shares this file.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

/// Where its routes and settings are.
pub const COMPILED: [&str; 5] = ["api", "cli", "policy/src", "project/src", "shared/src"];

/// Whether this folder has Hubgate's Rust.
#[allow(dead_code, reason = "the build script knows")]
pub fn is_checkout(root: &Path) -> bool {
    ["Cargo.toml", "api", "shared"].iter().all(|name| root.join(name).exists())
}

/// Tells whether a binary was built from a checkout as that is now.
pub fn fingerprint(root: &Path) -> u64 {
    let mut hasher = DefaultHasher::new();
    for path in COMPILED.iter().flat_map(|folder| rust_files(&root.join(folder))) {
        (path.strip_prefix(root).ok(), fs::read(&path).ok()).hash(&mut hasher);
    }
    hasher.finish()
}

pub fn rust_files(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter().flatten();
    entries.map(|entry| entry.into_path()).filter(|path| path.extension() == Some("rs".as_ref()))
}
