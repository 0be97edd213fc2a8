//! `.env` files, as editors save them.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use shared::config::Settings;

pub const DEFAULT: &str = ".env";

/// The parser would expand `$NAME` and most backslashes, and so change a password without a word.
/// It sees these private-use characters in their place.
const DOLLAR: &str = "\u{F0024}";
const BACKSLASH: &str = "\u{F005C}";

#[derive(Default)]
pub struct EnvFile {
    /// Decoded, with Unix line ends.
    pub text: String,
    pub pairs: Vec<(String, String)>,
}

/// The environment over the named file, which must exist, or else over `.env`, which need not.
pub fn settings(named: Option<&Path>) -> Result<Settings> {
    if let Some(path) = named {
        ensure!(path.exists(), "{} does not exist", path.display());
    }
    let file = EnvFile::read(named.unwrap_or(DEFAULT.as_ref()))?.settings();
    Ok(file.iter().chain(Settings::from_env().iter()).collect())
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

        let masked = text.replace("\\$", "$").replace('$', DOLLAR).replace('\\', BACKSLASH);
        let masked = masked.replace(&format!("{BACKSLASH}\""), "\\\"");
        let mut pairs = Vec::new();
        for pair in dotenvy::from_read_iter(masked.as_bytes()) {
            let (name, value) = pair.map_err(|error| explain(&masked, &error))?;
            if value.starts_with(['“', '‘', '„']) {
                bail!("{name} is in curly quotes; use straight ones");
            }
            pairs.push((name, value.replace(DOLLAR, "$").replace(BACKSLASH, "\\")));
        }
        Ok(Self { text, pairs })
    }

    pub fn settings(&self) -> Settings {
        self.pairs.iter().cloned().collect()
    }
}

/// The parser's own message would print the line, and with it a secret.
fn explain(text: &str, error: &dotenvy::Error) -> anyhow::Error {
    let start = match error {
        dotenvy::Error::LineParse(fragment, _) => text.find(fragment.trim()),
        _ => None,
    };
    let place = start.map_or("a line".into(), |start| {
        format!("line {}", text[..start].matches('\n').count() + 1)
    });
    anyhow!(
        "{place} is not NAME=value; put quotes around a value that has spaces, quotes or several \
         lines, and close them"
    )
}

/// Lines that Hubgate, a shell and Node's `dotenv` all read alike.
pub fn render<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let line = |(name, value): (&str, &str)| {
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
