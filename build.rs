//! Tells Cargo what the command has compiled in, and the command which files of `api/` exist.
//! A bad service file fails the build.

#[path = "cli/sources.rs"]
mod sources;

use std::path::Path;

fn main() {
    let root = Path::new(".");
    // `include_dir!` cannot tell Cargo that a file was added.
    let watched =
        ["migrations", "operations", "public", policy::FOLDER].into_iter().chain(sources::COMPILED);
    for folder in watched.filter(|folder| root.join(folder).exists()) {
        println!("cargo::rerun-if-changed={folder}");
    }
    for (place, mistake) in policy::Services::read(root).err().into_iter().flat_map(|bad| bad.0) {
        println!("cargo::error={place}: {mistake}");
    }
    println!("cargo::rustc-env=HUBGATE_SOURCES={}", sources::fingerprint(root));

    // So that the command still builds when a file was deleted, and `generate` can be run.
    println!("cargo::rustc-check-cfg=cfg(has, values(any()))");
    for file in sources::rust_files(Path::new("api")) {
        println!("cargo::rustc-cfg=has={file:?}");
    }
}
