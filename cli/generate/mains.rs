//! The Rust that follows from `api/`: each function's `main`, and the command's list of routes.

use anyhow::{Result, ensure};

use super::handlers::Handler;
use super::{END, File, NOTICE, Region, read};

/// Where `shared::main!()` looks, by the name of the crate.
const FOR_THE_MACRO: &str = "api/_main";

pub fn files(all: &[Handler]) -> Result<Vec<File>> {
    let mut files = vec![("cli/routes.rs".into(), list(all))];
    for host in all.iter().filter(|handler| handler.joins.is_none()) {
        let mut guests: Vec<_> =
            all.iter().filter(|other| other.joins.as_deref() == Some(host.function())).collect();
        guests.sort_by_key(|guest| guest.module());
        let old = read(&host.file)?;
        if host.has_main_macro {
            let file = format!("{FOR_THE_MACRO}/{}.rs", host.function().replace(['/', '-'], "_"));
            let text = marks(&main(&file, &guests));
            files.push((file, text));
        } else if let Ok(region) = Region::of(&old) {
            files.push((host.file.clone(), region.with(&main(&host.file, &guests))));
        } else {
            // Its `main` is the user's own.
            ensure!(
                guests.is_empty(),
                "{}: routes join it, so put these lines in place of its `main`:\n{}",
                host.file,
                marks("")
            );
        }
    }
    if all.iter().any(|handler| handler.has_main_macro) {
        let text =
            format!("// {NOTICE}. Within the command and the tests, a function has no `main`.\n");
        files.extend(
            ["hubgate", "behaviour", "front_end", "upgrade", "deploy"]
                .map(|name| (format!("{FOR_THE_MACRO}/{name}.rs"), text.clone())),
        );
    }
    Ok(files)
}

pub fn marks(inside: &str) -> String {
    format!("// {NOTICE} from the routes that name this function.\n{inside}// {END}.\n")
}

/// As rustfmt would write it.
fn main(file: &str, guests: &[&Handler]) -> String {
    const MAIN: &str = "fn main() -> std::process::ExitCode {";
    if guests.is_empty() {
        return format!("{MAIN}\n    shared::serve!(self)\n}}\n");
    }
    let (mut modules, mut endpoints) = (String::new(), String::new());
    for guest in guests {
        let (module, path) = (guest.module(), relative(&guest.file, file));
        let unless_deleted = unless_deleted(guest);
        modules += &format!("{unless_deleted}\n#[path = {path:?}]\npub mod {module};\n");
        endpoints += &format!("        {unless_deleted}\n        {module},\n");
    }
    format!("{modules}\n{MAIN}\n    shared::serve! {{\n        self,\n{endpoints}    }}\n}}\n")
}

fn list(all: &[Handler]) -> String {
    let (mut modules, mut entries) = (String::new(), String::new());
    for handler @ Handler { file, .. } in all {
        let (module, path) = (handler.module(), relative(file, "cli/routes.rs"));
        let docs =
            if handler.has_docs { format!("Some({module}::describe)") } else { "None".into() };
        let unless_deleted = unless_deleted(handler);
        modules += &format!("{unless_deleted} #[path = {path:?}] mod {module};\n");
        entries += &format!("    {unless_deleted} ({file:?}, endpoint!({module}), {docs}),\n");
    }
    format!(
        "//! {NOTICE} from `api/`.\n\n\
         #![allow(dead_code, unused_qualifications, clippy::duplicate_mod, reason = \"a function brings its `main`\")]\n\n\
         use shared::endpoint;\nuse shared::http::{{Docs, Endpoint}};\n\n{modules}\n\
         type Row = (&'static str, Endpoint, Option<fn() -> Docs>);\n\n\
         pub const ALL: &[Row] = &[\n{entries}];\n"
    )
}

/// The command must still build when a file is gone, or `generate` could not be run. See `build.rs`.
fn unless_deleted(handler: &Handler) -> String {
    format!("#[cfg(not(lacks = {:?}))]", handler.file)
}

/// The way to `file` from the folder of `from`.
fn relative(file: &str, from: &str) -> String {
    let (folders, file) = (Vec::from_iter(from.split('/')), Vec::from_iter(file.split('/')));
    let folders = &folders[..folders.len() - 1];
    let shared = folders.iter().zip(&file).take_while(|(a, b)| a == b).count();
    "../".repeat(folders.len() - shared) + &file[shared..].join("/")
}
