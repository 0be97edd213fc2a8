//! Imports point one way, and each outside thing is known to one module.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use regex::Regex;

use crate::harness::*;

fn files(path: &Path) -> Vec<PathBuf> {
    let all = walkdir::WalkDir::new(path).into_iter().map(|entry| entry.unwrap().into_path());
    all.filter(|path| path.extension() == Some("rs".as_ref())).collect()
}

/// Each file's top module, how many `super`s lead from it to the root, and its text without comments.
fn sources(folder: &str) -> Vec<(String, usize, String)> {
    let read = |file: PathBuf| {
        let path = file.strip_prefix(root().join(folder)).unwrap().with_extension("");
        let parts: Vec<_> =
            path.iter().map(|part| part.to_str().unwrap()).filter(|part| *part != "mod").collect();
        let text = std::fs::read_to_string(&file).unwrap();
        // A module offers what a release had there, and uses none of it.
        let is_code = |line: &&str| {
            !["//", "pub use crate::released::"].iter().any(|start| line.trim().starts_with(start))
                // A macro's paths are those of the crate that uses it.
                && !line.contains("$crate::")
        };
        let code: Vec<_> = text.lines().filter(is_code).collect();
        (parts[0].to_owned(), parts.len(), code.join("\n"))
    };
    let all = files(&root().join(folder)).into_iter().map(read);
    all.filter(|(module, ..)| !["lib", "main", "peers"].contains(&&**module)).collect()
}

/// Every name in a path that starts at the crate's root, and in a group there.
fn named_from_root(code: &str, depth: usize) -> BTreeSet<&str> {
    let paths =
        Regex::new(&format!(r"\b(?:crate::|(?:super::){{{depth}}})(\w+|\{{[^;]*)")).unwrap();
    let paths = paths.captures_iter(code).map(|path| path.get(1).unwrap().as_str());
    paths
        .flat_map(|path| path.split(|c: char| !c.is_alphanumeric() && c != '_'))
        .filter(|name| !name.is_empty())
        .collect()
}

#[test]
fn every_way_to_name_a_module_is_seen() {
    for (code, depth) in [
        ("use crate::sign_in::X;", 2),
        ("use crate::{Code,\n sign_in::{X}};", 2),
        ("let x = crate::sign_in::x();", 2),
        ("use super::super::sign_in;", 2),
        ("use super::sign_in;", 1),
    ] {
        assert!(named_from_root(code, depth).contains("sign_in"), "{code}");
    }
    assert!(named_from_root("use super::sign_in;", 2).is_empty());
}

/// Each module must be listed, and may name only those before it.
fn assert_layered(folder: &str, order: &str) {
    let order: Vec<_> = order.split_whitespace().collect();
    for (module, depth, code) in sources(folder) {
        let place = order.iter().position(|listed| *listed == module).expect(&module);
        let above = named_from_root(&code, depth)
            .into_iter()
            .find(|name| order[place + 1..].contains(name));
        assert_eq!(above, None, "in {module}");
    }
}

#[test]
fn in_the_library() {
    let order = "error certificates config crypto meter scope log model http state db seal github \
                 session grants service events reconcile upkeep forget reseal status platform tls unstable released";
    assert_layered("shared/src", order);
}

/// Whatever Hubgate's handlers need beyond that is offered by `unstable`.
#[test]
fn the_hidden_modules_offer_only_what_was_released() {
    let released = include_str!("released/3/items.rs");
    let released: BTreeSet<_> =
        released.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    let offers = Regex::new(r"(?m)^pub (use|mod) [^;]*;").unwrap();
    let item = Regex::new(r"(\w+)\s*[,;}]").unwrap();
    let mut added = Vec::new();
    for file in files(&root().join("shared/src")).iter().filter(|file| file.ends_with("mod.rs")) {
        let text = std::fs::read_to_string(file).unwrap();
        let names = offers.find_iter(&text).flat_map(|offer| item.captures_iter(offer.as_str()));
        added.extend(
            names.map(|name| name[1].to_owned()).filter(|name| !released.contains(&**name)),
        );
    }
    assert_eq!(added, [""; 0]);
}

#[test]
fn in_the_benchmark() {
    let order = "migrations report process wire stage contestant load cold measures reconcile queue events removals sign_in before services grants keys schedules turns work serve operating seals";
    assert_layered("benches", order);
}

#[test]
fn each_outside_thing_is_known_to_one_module_and_to_no_handler() {
    let handlers = sources("api").into_iter().map(|(_, depth, code)| ("api".into(), depth, code));
    let all: Vec<_> = sources("shared/src").into_iter().chain(handlers).collect();
    for (mark, expected) in [
        (r"\b(vercel_runtime|lambda_http)\b", &["platform"][..]),
        (r"query_typed|batch_execute", &["db"]),
        (r"\benv::(var|vars)(_os)?\b", &["config"]),
        (r"\bhubgate_cli\b", &[]),
    ] {
        let mark = Regex::new(mark).unwrap();
        let found =
            all.iter().filter(|(.., code)| mark.is_match(code)).map(|(module, ..)| &**module);
        assert_eq!(Vec::from_iter(found.collect::<BTreeSet<_>>()), expected, "{mark}");
    }
}

#[test]
fn sql_stands_only_in_files_that_hold_nothing_else() {
    let sql = Regex::new(r#""\s*(select|insert|update|delete|with) "#).unwrap();
    for file in ["shared/src", "api"].iter().flat_map(|folder| files(&root().join(folder))) {
        let name = file.strip_prefix(root()).unwrap().display().to_string();
        let is_for_sql = name.contains("/queries") || name.contains("/db/");
        assert!(is_for_sql || !sql.is_match(&std::fs::read_to_string(&file).unwrap()), "{name}");
    }
}

/// Within a folder, by the items that each file defines and imports. A `mod.rs` gathers its folder.
#[test]
fn no_files_import_each_other() {
    assert_no_circle(&root().join("shared/src"), "", 50);
    assert_no_circle(&root().join("stand-in/src"), "project", 20);
}

fn assert_no_circle(library: &Path, within: &str, least_imports: usize) {
    let defines =
        Regex::new(r"(?m)^pub(?:\(\w+\))? (?:async )?(?:struct|enum|fn|const|type|trait) (\w+)")
            .unwrap();
    let imports = Regex::new(r"(?m)^use (?:super|crate)::[^;]*;").unwrap();
    let folder =
        |file: &Path| file.strip_prefix(library).unwrap().iter().next().unwrap().to_owned();
    let read = |file: &Path| std::fs::read_to_string(file).unwrap();
    let all: Vec<_> =
        files(&library.join(within)).into_iter().filter(|file| !file.ends_with("mod.rs")).collect();
    let needs = |file: &Path, other: &Path| {
        let (text, theirs, name) =
            (read(file), read(other), other.file_stem().unwrap().to_str().unwrap());
        imports.find_iter(&text).any(|import| {
            let words: Vec<_> = import
                .as_str()
                .split(|c: char| !c.is_alphanumeric() && c != '_')
                .filter(|word| !word.is_empty())
                .collect();
            // An item comes by its file's name, or else by way of the folder.
            let is_from_it = words.contains(&name)
                || words[1] == "super" && !import.as_str()["use super::".len()..].contains("::");
            is_from_it && defines.captures_iter(&theirs).any(|item| words.contains(&&item[1]))
        })
    };
    let pairs = all.iter().flat_map(|file| all.iter().map(move |other| (file, other)));
    let mut edges: Vec<_> =
        pairs.filter(|(a, b)| a != b && folder(a) == folder(b) && needs(a, b)).collect();
    assert!(edges.len() > least_imports);
    // Taking away each import that is first or last in its chain leaves only circles.
    while let Some(end) = edges.iter().position(|(a, b)| {
        !edges.iter().any(|(from, _)| from == b) || !edges.iter().any(|(_, to)| to == a)
    }) {
        edges.swap_remove(end);
    }
    assert_eq!(edges, []);
}
