//! Tells Cargo what is compiled in, the command which of its routes' files have been deleted, and
//! the linker how to order the code.

#[path = "cli/sources.rs"]
mod sources;

use std::path::Path;
use std::{env, fs};

const HOT_CODE: &str = "deploy/hot-code.ld";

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
    if !is_debug && root.join(HOT_CODE).exists() && takes_linker_scripts() {
        println!("cargo::rustc-link-arg-bins=-T{HOT_CODE}");
    }

    // `include_dir!` cannot tell Cargo that a file was added. But each run of this script rebuilds every
    // function, so a release build learns of the other folders' new files from the lists that `generate` writes.
    let mut watched = vec!["migrations", HOT_CODE];
    if is_debug || !deleted.is_empty() {
        watched.extend(["operations", "public", "services"].into_iter().chain(sources::COMPILED));
    }
    for path in watched.iter().filter(|path| root.join(path).exists()) {
        println!("cargo::rerun-if-changed={path}");
    }
}

/// Rust's own linker does, and Zig's. One that a user chose, such as mold, may not.
fn takes_linker_scripts() -> bool {
    let var = |name| env::var(name).unwrap_or_default();
    let (linker, flags) = (var("RUSTC_LINKER"), var("CARGO_ENCODED_RUSTFLAGS"));
    var("CARGO_CFG_TARGET_OS") == "linux"
        && (linker.is_empty() || linker.contains("zigcc"))
        && !flags.contains("link")
}
