//! `.env` files, as editors save them.

mod grammar;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::LazyLock;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use grammar::Statement;
use project::Project;
use shared::config::{ALIASES, Settings};

use super::local_files::{CERT_FILE, is_cargos};
use super::{functions, projects, services, slips};

pub const DEFAULT: &str = ".env";
/// Only commands read it, so it is never deployed.
pub const OPERATOR_URL: &str = "OPERATOR_DATABASE_URL";

#[derive(Default)]
pub struct EnvFile {
    /// Decoded, with Unix line ends.
    pub text: String,
    statements: Vec<Statement>,
}

/// The environment over a file.
pub fn settings(path: &Path, project: Project) -> Result<Settings> {
    Ok(under_environment(&projects::settings(project).with(EnvFile::read(path)?.values()), path))
}

/// Says which values of the file give way, since a forgotten `export` would otherwise be deployed.
/// It also warns of each misspelt name.
pub fn under_environment(file: &Settings, path: &Path) -> Settings {
    let environment = Settings::from_env();
    let gives_way = |name, value| name == CERT_FILE && is_cargos(value) && file.get(name).is_some();
    let environment: Settings =
        environment.iter().filter(|(name, value)| !gives_way(*name, value)).collect();
    for name in functions::asked(file).keys().map(String::as_str) {
        let given = environment.get(name);
        if given.is_some() && file.get(name).is_some_and(|saved| given != Some(saved)) {
            let alias =
                ALIASES.iter().find(|(n, alias)| *n == name && environment.get(alias) == given);
            let source = alias.map_or(name, |(_, alias)| alias);
            eprintln!("note: {source} in the environment overrides {name} in {}", path.display());
        }
    }
    let settings = file.with(environment.iter());
    slips::find(&settings).for_each(|slip| eprintln!("warning: {slip}"));
    settings
}

fn is_hubgates(name: &str) -> bool {
    static NAMES: LazyLock<BTreeSet<String>> = LazyLock::new(|| {
        let asked = functions::asked(&projects::settings(Project::default()));
        asked.into_keys().chain(ALIASES.map(|(_, alias)| alias.into())).collect()
    });
    NAMES.contains(name) || name == OPERATOR_URL || name.starts_with(services::SECRET)
}

impl EnvFile {
    /// A file that does not exist is empty.
    pub fn read(path: &Path) -> Result<Self> {
        match fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Self::default()),
            bytes => bytes.map_err(Into::into).and_then(|bytes| Self::parse(&bytes)),
        }
        .with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        // A byte-order mark overrides this guess.
        let guess = match bytes {
            [0, ..] => UTF_16BE,
            [_, 0, ..] => UTF_16LE,
            _ => UTF_8,
        };
        let text = guess.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n");
        // Files that were joined have a mark in the middle, and DOS ends a file with Ctrl-Z.
        let text = text.replace(['\u{FEFF}', '\u{1A}'], "");
        ensure!(!text.contains('\0'), "it is binary, or mixes encodings; save it as UTF-8");

        let statements = grammar::statements(&text);
        for statement in statements.iter().filter(|statement| is_hubgates(&statement.name)) {
            if let Some(mistake) = statement.mistake() {
                let line = text[..statement.span.start].matches('\n').count() + 1;
                bail!("line {line}: {} {mistake}", statement.name);
            }
        }
        Ok(Self { text, statements })
    }

    /// Of two statements with one name, the later stands.
    pub fn values(&self) -> BTreeMap<&str, String> {
        self.statements.iter().map(|s| (&*s.name, s.value(is_hubgates(&s.name)))).collect()
    }

    pub fn settings(&self) -> Settings {
        self.values().into_iter().collect()
    }

    /// The text without the statements of these names. Every other line stays as it is.
    pub fn without(&self, names: &[String]) -> String {
        let mut text = self.text.clone();
        for Statement { span, .. } in
            self.statements.iter().rev().filter(|s| names.contains(&s.name))
        {
            text.replace_range(span.start..text.len().min(span.end + 1), "");
        }
        text
    }
}

/// Lines that Hubgate and a shell read alike.
pub fn render<N: AsRef<str>, V: AsRef<str>>(pairs: impl IntoIterator<Item = (N, V)>) -> String {
    let line = |(name, value): (N, V)| {
        let (name, value) = (name.as_ref(), value.as_ref());
        if value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/@,".contains(&byte)) {
            format!("{name}={value}\n")
        } else if value.contains('\'') {
            format!("{name}=\"{}\"\n", value.replace('"', "\\\"").replace('$', "\\$"))
        } else {
            format!("{name}='{value}'\n")
        }
    };
    pairs.into_iter().map(line).collect()
}
