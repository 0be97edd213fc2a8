//! Packs the project for the binaries to embed, and tells the command what it was built from.

#[path = "cli/sources.rs"]
mod sources;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs};

use project::{CONFIG_FILE, Part, Project};

fn main() {
    let root = Path::new(".");
    // Cargo runs this on every build while one of these is missing, so it never misses a new folder.
    let parts = [Part::Operations, Part::Services, Part::Pages].map(Part::folder);
    let sources = sources::COMPILED.into_iter().filter(|path| root.join(path).exists());
    for path in [CONFIG_FILE, "migrations"].into_iter().chain(parts).chain(sources) {
        println!("cargo::rerun-if-changed={path}");
    }

    match Project::read(root) {
        Ok(project) => pack(&project),
        Err(mistakes) => mistakes.into_iter().for_each(|bad| println!("cargo::error={bad}")),
    }
    println!("cargo::rustc-env=HUBGATE_SOURCES={}", sources::fingerprint(root));

    // The command must still build when a route's file was deleted, so that `generate` can be run.
    let routes = fs::read_to_string("cli/routes.rs").unwrap_or_default();
    let named = routes.split("lacks = \"").skip(1).filter_map(|rest| rest.split('"').next());
    println!("cargo::rustc-check-cfg=cfg(lacks, values(any()))");
    let (there, gone): (BTreeSet<_>, _) = named.partition(|file| root.join(file).exists());
    for file in gone {
        println!("cargo::rustc-cfg=lacks={file:?}");
    }
    println!("cargo::rustc-env=HUBGATE_ROUTES={}", Vec::from_iter(there).join(","));
}

fn pack(project: &Project) {
    let folder = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    project.warnings.iter().for_each(|left_out| println!("cargo::warning={left_out}"));
    for part in Part::ALL {
        fs::write(folder.join(part.packed_name()), project.files.pack(part))
            .expect("Cargo's own folder can be written");
    }
}
