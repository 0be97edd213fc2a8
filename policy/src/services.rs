//! The folder `services/`.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fmt, fs};

use crate::toml::{Mistake, Warnings, line_at};
use crate::{Ceiling, Trust, file};

pub const FOLDER: &str = "services";

/// One file.
#[derive(Clone, Debug)]
pub struct Service {
    pub name: String,
    pub ceiling: Ceiling,
    /// Whether users may grant it the right to act as them.
    pub acts_for_users: bool,
    pub description: Option<String>,
    pub trusts: Vec<Trust>,
    /// What may be a mistake in it, each after its file and line.
    pub warnings: Vec<String>,
}

/// By name.
#[derive(Clone, Debug, Default)]
pub struct Services(pub BTreeMap<String, Service>);

/// Each bad file with its line, such as `services/ci.toml:3`, and its first mistake.
#[derive(Clone, Debug, thiserror::Error)]
pub struct BadFiles(pub Vec<(String, String)>);

impl Service {
    /// From a file's name and contents. A mistake comes after its line.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, (usize, String)> {
        let mut doubts = Vec::new();
        let service = parse(file.strip_suffix(".toml").unwrap_or(file), bytes, &mut doubts)
            .map_err(|Mistake(at, what)| (line_at(bytes, at), what))?;
        let say = |Mistake(at, what)| format!("{}: {what}", place(file, line_at(bytes, at)));
        Ok(Self { warnings: doubts.into_iter().map(say).collect(), ..service })
    }

    /// The setting that holds its secret, if it has one.
    pub fn secret_name(&self) -> String {
        format!("SERVICE_SECRET_{}", self.name.to_ascii_uppercase().replace('-', "_"))
    }

    /// A name's setting must be no other name's `_PREVIOUS`.
    pub fn check_name(name: &str) -> Result<(), &'static str> {
        let is_plain = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
        match is_plain
            && (1..=100).contains(&name.len())
            && name.rsplit('-').next() != Some("previous")
        {
            true => Ok(()),
            false => Err(
                "a service's name has small letters, digits and -, and does not end in the word previous",
            ),
        }
    }
}

impl Services {
    /// From the names and contents of a folder's files.
    pub fn parse(
        files: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
    ) -> Result<Self, BadFiles> {
        let (mut services, mut bad) = (BTreeMap::new(), Vec::new());
        for (file, bytes) in files {
            let (file, bytes) = (file.as_ref(), bytes.as_ref());
            match name_of(file).map(|_| Service::parse(file, bytes)) {
                Some(Ok(service)) => drop(services.insert(service.name.clone(), service)),
                Some(Err((line, what))) => bad.push((place(file, line), what)),
                None => {}
            }
        }
        bad.sort();
        if bad.is_empty() { Ok(Self(services)) } else { Err(BadFiles(bad)) }
    }

    /// Those of a project. A file that cannot be read counts as empty, and so as bad.
    pub fn read(root: &Path) -> Result<Self, BadFiles> {
        let entries = fs::read_dir(root.join(FOLDER)).into_iter().flatten().flatten();
        let named = entries.map(|entry| (entry.file_name().display().to_string(), entry.path()));
        let ours = named.filter(|(file, _)| name_of(file).is_some());
        Self::parse(ours.map(|(file, path)| (file, fs::read(path).unwrap_or_default())))
    }
}

fn place(file: &str, line: usize) -> String {
    format!("{FOLDER}/{}:{line}", file.escape_debug())
}

/// Editors and macOS leave files that start with a dot.
fn name_of(file: &str) -> Option<&str> {
    file.strip_suffix(".toml").filter(|_| !file.starts_with('.'))
}

fn parse(name: &str, bytes: &[u8], warnings: &mut Warnings) -> Result<Service, Mistake> {
    Service::check_name(name).map_err(|rule| Mistake(0, rule.into()))?;
    let text = str::from_utf8(bytes)
        .map_err(|error| Mistake(error.valid_up_to(), "save it as UTF-8".into()))?;
    file::service(name, text, warnings)
}

impl fmt::Display for BadFiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("bad service files:")?;
        self.0.iter().try_for_each(|(place, mistake)| write!(f, "\n  {place}: {mistake}"))
    }
}
