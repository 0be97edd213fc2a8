//! Secrets where browsers would get them.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use shared::config::Settings;
use url::Url;

use super::{Finding, fail, not_checked, pass};
use crate::functions::is_secret_name;
use crate::projects;

/// What kind of secret `text` holds, in words that do not give it away.
pub fn find<'a>(settings: &'a Settings, text: &str) -> Option<&'a str> {
    let mut secrets =
        settings.iter().filter(|(name, value)| is_secret_name(name) && value.len() >= 12);
    let mut urls = text
        .split(|c: char| c.is_whitespace() || "\"'`=".contains(c))
        .filter(|word| word.starts_with("postgres"));
    if let Some((name, _)) = secrets.find(|(_, value)| text.contains(value)) {
        Some(name)
    } else if urls.any(|word| Url::parse(word).is_ok_and(|url| url.password().is_some())) {
        Some("a database password")
    } else {
        text.contains("PRIVATE KEY-----").then_some("a private key")
    }
}

pub fn in_public_settings(settings: &Settings) -> Finding {
    let public = settings.iter().filter(|(name, _)| name.starts_with("NEXT_PUBLIC_"));
    let leaking =
        public.filter(|(name, value)| is_secret_name(name) || find(settings, value).is_some());
    match leaking.map(|(name, _)| name).collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => pass("No NEXT_PUBLIC_ setting holds a secret."),
        names => fail(
            format!("Browsers can be given the secret in {names}."),
            "Remove that setting, and rotate the secret.",
        ),
    }
}

pub fn in_public_folder(settings: &Settings) -> Finding {
    let root = projects::of(settings).root.as_deref().filter(|root| *root != Path::new("."));
    let public = &root.unwrap_or("".as_ref()).join("public");
    if !public.is_dir() && root.is_none() && Path::new("vercel.json").exists() {
        return fail(
            "There is no public/, so Vercel would serve the source tree.",
            "Restore public/.",
        );
    }
    if !public.exists() && projects::of(settings).root.is_some() {
        return pass("The project has no page of its own.");
    }
    match search(settings, public) {
        Ok(None) => pass("No file in public/ holds a secret."),
        Ok(Some((path, what))) => fail(
            format!("{} holds {what}.", path.display()),
            "Remove it from public/, and rotate the secret.",
        ),
        Err(error) => not_checked(format!("public/ cannot be read: {error}.")),
    }
}

fn search<'a>(settings: &'a Settings, path: &Path) -> io::Result<Option<(PathBuf, &'a str)>> {
    if !path.is_dir() {
        let found = find(settings, &String::from_utf8_lossy(&fs::read(path)?));
        return Ok(found.map(|what| (path.into(), what)));
    }
    let mut entries = fs::read_dir(path)?;
    entries
        .find_map(|entry| entry.and_then(|e| search(settings, &e.path())).transpose())
        .transpose()
}
