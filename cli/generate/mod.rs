//! The files that follow from the routes, settings and operations.

mod client;
mod errors;
pub mod handlers;
pub mod mains;
mod manifest;
mod openapi;
pub mod paths;
pub mod routes;
mod settings;
pub mod template;
pub mod vercel;

use std::fs;

use anyhow::{Context, Result};

use crate::{operations, projects};

const NOTICE: &str = "Written by `hubgate generate`";
const END: &str = "End of what `hubgate generate` writes";

/// A file's path, and what it should hold.
pub type File = (String, String);

/// Makes every file that follows from the compiled routes, in memory, so that an error changes none.
pub fn files() -> Result<Vec<File>> {
    let project = projects::read(Some(".".as_ref()))?;
    routes::validate()?;
    let operations = operations::all(&project)?;
    let given = projects::settings(project);
    let listed = client::operations(&operations);
    let files = [
        update("Cargo.toml", manifest::update)?,
        update("vercel.json", |old| vercel::update(old, &openapi::former_paths()))?,
        update("template.yaml", template::update)?,
        update("client/package.json", client::with_version)?,
        update("docs/settings.md", |old| settings::update_manual(old, &given))?,
        update("docs/errors.md", errors::update_manual)?,
        (".env.example".into(), settings::example(&given)),
        (openapi::PATH.into(), openapi::describe(&operations)),
        ("public/hubgate.js".into(), client::served(&listed)?),
        ("client/src/next/paths.ts".into(), paths::module()),
        ("client/src/operations.js".into(), listed),
    ];
    files.into_iter().map(Ok).chain(paths::recipes()).collect()
}

/// For a file that also holds the user's own choices.
fn update(path: &str, change: impl FnOnce(&str) -> Result<String>) -> Result<File> {
    let updated = read(path).and_then(|old| change(&old));
    Ok((path.into(), updated.with_context(|| format!("cannot update {path}"))?))
}

/// With Unix line ends, whatever Git made of them.
pub fn read(path: &str) -> Result<String> {
    let text = fs::read_to_string(path).with_context(|| format!("cannot read {path}"))?;
    Ok(text.replace("\r\n", "\n"))
}

/// A text cut around the lines between its two marks.
struct Region<'a> {
    before: &'a str,
    inside: &'a str,
    after: &'a str,
}

impl<'a> Region<'a> {
    fn of(text: &'a str) -> Result<Self> {
        let find = || {
            let notice = text.find(NOTICE)?;
            let start = notice + text[notice..].find('\n')? + 1;
            let end = text[..start + text[start..].find(END)?].rfind('\n')? + 1;
            Some(Self { before: &text[..start], inside: &text[start..end], after: &text[end..] })
        };
        find()
            .with_context(|| format!("it needs a line with \"{NOTICE}\", then one with \"{END}\""))
    }

    fn with(&self, inside: &str) -> String {
        [self.before, inside, self.after].concat()
    }
}

/// `auth/start` is `AuthStart`.
fn pascal_case(name: &str) -> String {
    let words = name.split(['/', '-', '_']).filter_map(|word| word.split_at_checked(1));
    words.map(|(first, rest)| first.to_uppercase() + rest).collect()
}
