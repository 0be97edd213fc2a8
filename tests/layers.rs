//! Imports point one way.

use std::path::{Path, PathBuf};

use regex::Regex;

use crate::harness::*;

fn files(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

/// Each module may name only those before it.
fn assert_layered(folder: &str, order: &str) {
    let order: Vec<_> = order.split_whitespace().collect();
    let imports = Regex::new(r"crate::(\w+|\{[^;]*)").unwrap();
    for (place, module) in order.iter().enumerate() {
        for file in files(&root().join(folder).join(module)) {
            let text = std::fs::read_to_string(&file).unwrap();
            let code: Vec<_> = text.lines().filter(|line| !line.trim().starts_with("//")).collect();
            for import in imports.captures_iter(&code.join("\n")) {
                let mut names = import[1].split(|c: char| !c.is_alphanumeric());
                let above = names.find(|name| order[place + 1..].contains(name) || *name == "tls");
                assert_eq!(above, None, "in {}", file.display());
            }
        }
    }
}

#[test]
fn in_the_library() {
    let order = "error certificates config crypto scope log model http state db github \
                 session service events reconcile platform";
    assert_layered("shared/src", order);
}

#[test]
fn in_the_benchmark() {
    assert_layered(
        "benches",
        "report process wire stage contestant load cold measures reconcile events sign_in",
    );
}
