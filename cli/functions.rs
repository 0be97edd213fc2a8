//! The routes of `api/`, compiled into the command. `dev` serves them, `check` loads them, and
//! `generate` writes what follows from them.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use project::{Part, Project};
use shared::config::{Asked, Problems, Settings};
use shared::http::{Docs, Endpoint, Function, Route};
use shared::unstable::Source;

use super::local_files::CERT_FILE;
use super::{projects, routes};

pub static ALL: LazyLock<Vec<Entry>> = LazyLock::new(|| {
    routes::ALL.iter().map(|&(file, endpoint, docs)| Entry { file, endpoint, docs }).collect()
});

pub struct Entry {
    /// From the project's root.
    pub file: &'static str,
    pub endpoint: Endpoint,
    pub docs: Option<fn() -> Docs>,
}

impl Entry {
    pub fn route(&self) -> Route {
        self.endpoint.0
    }
}

/// Every setting that a deployed function reads, with the project of `settings`.
pub fn asked(settings: &Settings) -> BTreeMap<String, Asked> {
    let mut asked = projects::settings(projects::of(settings).clone()).read_by(load);
    asked.remove(CERT_FILE);
    asked
}

/// Every route, loaded as its function would load it.
pub fn load(settings: &Settings) -> Result<Function, Problems> {
    Function::load(settings, &ALL.iter().map(|entry| entry.endpoint).collect::<Vec<_>>())
}

/// Each function by its binary, with its own route first.
pub fn by_binary() -> BTreeMap<String, Vec<&'static Entry>> {
    let mut entries: Vec<_> = ALL.iter().collect();
    entries.sort_by_key(|entry| entry.file.contains("/_"));
    let mut functions = BTreeMap::<_, Vec<_>>::new();
    for entry in entries {
        functions.entry(entry.route().binary()).or_default().push(entry);
    }
    functions
}

/// Each function's binary, and the names of the settings that it reads.
pub fn settings_read(settings: &Settings) -> impl Iterator<Item = (String, Vec<String>)> {
    by_binary().into_iter().map(move |(binary, entries)| {
        let endpoints: Vec<_> = entries.iter().map(|entry| entry.endpoint).collect();
        let load = |settings: &Settings| Function::load(settings, &endpoints);
        (binary, settings.read_by(load).into_keys().collect())
    })
}

/// The parts of a project that a function's routes read. They complain of each where there is none.
pub fn parts_read(entries: &[&Entry]) -> Vec<Part> {
    let endpoints: Vec<_> = entries.iter().map(|entry| entry.endpoint).collect();
    let nowhere = Source::Packed("/dev/null".into()).attach(&Settings::default());
    let problems = Function::load(&nowhere, &endpoints).err().unwrap_or_default();
    let is_missed = |part: &Part| problems.iter().any(|(name, _)| name == part.packed_name());
    Part::ALL.into_iter().filter(is_missed).collect()
}

/// The binaries that a platform must allow 60 s: those with a cron, and those that can refresh a token.
/// A refresh may begin at the end of a request, and must then be waited for.
pub static NEED_A_MINUTE: LazyLock<Vec<String>> = LazyLock::new(|| {
    let has_cron = |binary: &str| {
        ALL.iter()
            .map(Entry::route)
            .any(|route| route.binary() == binary && route.minutes().is_some())
    };
    settings_read(&projects::settings(Project::default()))
        .filter(|(binary, read)| has_cron(binary) || read.contains(&"GITHUB_CLIENT_SECRET".into()))
        .map(|(binary, _)| binary)
        .collect()
});

/// A name with one of these holds a secret.
const TELLING: [&str; 7] = [
    "SECRET",
    "PASSWORD",
    "PRIVATE_KEY",
    "ENCRYPTION_KEY",
    "SERVICE_ROLE",
    "DATABASE_URL",
    "POSTGRES_URL",
];

pub fn is_secret_name(name: &str) -> bool {
    TELLING.iter().any(|word| name.contains(word))
}
