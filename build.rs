//! Writes each function's `main`, and the command's list of routes, from the files in `api/`.

#[path = "cli/sources.rs"]
mod sources;

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use sources::Handler;

const QUALIFIED: &str = "#[allow(unused_qualifications)] ";

fn main() -> io::Result<()> {
    let root = env::current_dir()?;
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets it"));
    // `include_dir!` cannot tell Cargo that a file was added.
    let watched = ["migrations", "operations", "public"].into_iter().chain(sources::COMPILED);
    for folder in watched.filter(|folder| root.join(folder).exists()) {
        println!("cargo::rerun-if-changed={folder}");
    }
    println!("cargo::rustc-env=HUBGATE_SOURCES={}", sources::fingerprint(&root));

    let handlers = sources::handlers(&root);
    fs::create_dir_all(out.join("main"))?;
    for host in handlers.iter().filter(|handler| handler.joins.is_none()) {
        let file = format!("main/{}.rs", host.function().replace(['/', '-'], "_"));
        fs::write(out.join(file), function_main(&root, host, &handlers))?;
    }
    // Compiled into the command, a handler has no `main`.
    fs::write(out.join("main/hubgate_cli.rs"), "")?;
    fs::write(out.join("routes.rs"), list(&root, &handlers))
}

fn function_main(root: &Path, host: &Handler, all: &[Handler]) -> String {
    let guests = all.iter().filter(|other| other.joins.as_deref() == Some(host.function()));
    let (mut items, mut endpoints) = (mention_docs(host, "self"), endpoint("self"));
    for (number, guest) in guests.enumerate() {
        let name = format!("guest_{number}");
        items += &(module(root, guest, &name) + &mention_docs(guest, &name));
        endpoints += &format!(", {}", endpoint(&name));
    }
    let main = format!("shared::platform::serve_all([{endpoints}])");
    format!("{items}{QUALIFIED}fn main() -> std::process::ExitCode {{ {main} }}\n")
}

fn list(root: &Path, all: &[Handler]) -> String {
    let (mut modules, mut entries) = (String::new(), String::new());
    for (number, handler) in all.iter().enumerate() {
        let name = format!("route_{number}");
        let docs = if handler.has_docs { format!("Some({name}::describe)") } else { "None".into() };
        modules += &module(root, handler, &name);
        let (file, endpoint) = (&handler.file, endpoint(&name));
        entries += &format!("Entry {{ file: {file:?}, endpoint: {endpoint}, docs: {docs} }},\n");
    }
    format!("{modules}pub const ALL: &[Entry] = &[\n{entries}];\n")
}

fn module(root: &Path, handler: &Handler, name: &str) -> String {
    format!("#[path = {:?}] mod {name};\n", root.join(&handler.file))
}

fn endpoint(module: &str) -> String {
    let load =
        format!("|settings, route| shared::http::Service::new(settings, route, {module}::handle)");
    format!("shared::http::Endpoint({module}::ROUTE, {load})")
}

/// Only the command calls `describe`. This keeps it from being dead code, and links nothing.
fn mention_docs(handler: &Handler, module: &str) -> String {
    let mention = format!("{QUALIFIED}const _: fn() -> shared::http::Docs = {module}::describe;\n");
    if handler.has_docs { mention } else { String::new() }
}
