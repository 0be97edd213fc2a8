//! `.env` files, as editors save them.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use shared::config::Settings;

pub const DEFAULT: &str = ".env";

/// The parser would expand `$NAME` and most backslashes, and so change a password without a word.
/// It sees these private-use characters in their place, except in `\$` and `\"`.
const DOLLAR: &str = "\u{F0024}";
const BACKSLASH: &str = "\u{F005C}";

/// The longest value is a bundle of certificates.
const MAX_LINES: u32 = 5000;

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
    Ok(file.with(Settings::from_env().iter()))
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

        let (mut pairs, mut lines) = (Vec::new(), text.lines().zip(1..));
        while let Some((line, number)) = lines.next() {
            // A quoted value may go on for more lines.
            let mut statement = line.to_owned();
            let pair = loop {
                match parse_statement(&statement) {
                    Ok(pair) => break pair,
                    // The parser's own message would print the line, and with it a secret.
                    Err(_) => match lines.next().filter(|(_, next)| next - number < MAX_LINES) {
                        Some((line, _)) => statement.extend(["\n", line]),
                        None => bail!(
                            "line {number} is not NAME=value; put quotes around a value that has \
                             spaces, quotes or several lines, and close them"
                        ),
                    },
                }
            };
            let Some((name, value)) = pair else { continue };
            ensure!(
                !value.starts_with(['“', '‘', '„']),
                "{name} is in curly quotes; use straight ones"
            );
            pairs.push((name, value));
        }
        Ok(Self { text, pairs })
    }

    pub fn settings(&self) -> Settings {
        self.pairs.iter().cloned().collect()
    }
}

/// `None` for a blank line or a comment.
fn parse_statement(statement: &str) -> dotenvy::Result<Option<(String, String)>> {
    let masked = statement.replace('$', DOLLAR).replace('\\', BACKSLASH);
    let masked = masked.replace(&format!("{BACKSLASH}{DOLLAR}"), "\\$");
    let masked = masked.replace(&format!("{BACKSLASH}\""), "\\\"");
    let parse = |text: &str| dotenvy::from_read_iter(text.trim_end().as_bytes()).next().transpose();

    // The parser can take an apostrophe in a comment for a quote, so comments are cut off first.
    let before_hashes = masked.match_indices('#').map(|(at, _)| &masked[..at]);
    let mut uncommented = before_hashes.filter(|start| start.ends_with([' ', '\t']));
    let pair =
        uncommented.find_map(|start| parse(start).ok()).map_or_else(|| parse(&masked), Ok)?;
    Ok(pair.map(|(name, value)| (name, value.replace(DOLLAR, "$").replace(BACKSLASH, "\\"))))
}

/// Lines that Hubgate, a shell and Node's `dotenv` all read alike.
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
