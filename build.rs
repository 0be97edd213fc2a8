//! Tells Cargo what is compiled in, and the command which of its routes' files have been deleted.

#[path = "cli/sources.rs"]
mod sources;

use std::path::Path;
use std::{env, fs};

fn main() {
    let root = Path::new(".");
    println!("cargo::rustc-env=HUBGATE_SOURCES={}", sources::fingerprint(root));

    // So that the command still builds when a file was deleted, and `generate` can be run.
    let routes = fs::read_to_string("cli/routes.rs").unwrap_or_default();
    let named = routes.split("lacks = \"").skip(1).filter_map(|rest| rest.split('"').next());
    let deleted: Vec<_> = named.filter(|file| !root.join(file).exists()).collect();
    println!("cargo::rustc-check-cfg=cfg(lacks, values(any()))");
    for file in &deleted {
        println!("cargo::rustc-cfg=lacks={file:?}");
    }

    let is_debug = env::var("PROFILE").is_ok_and(|profile| profile == "debug");
    // `include_dir!` cannot tell Cargo that a file was added. But each run of this script rebuilds every
    // function, so a release build learns of the other folders' new files from the lists that `generate` writes.
    let mut watched = vec!["migrations"];
    if is_debug || !deleted.is_empty() {
        watched.extend(["operations", "public", "services"].into_iter().chain(sources::COMPILED));
    }
    for path in watched.iter().filter(|path| root.join(path).exists()) {
        println!("cargo::rerun-if-changed={path}");
    }
}
