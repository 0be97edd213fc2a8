//! Which deployment a command is for. Each has a file of settings to itself.

use std::path::{self, Path, PathBuf};

use anyhow::{Result, ensure};
use regex::{Captures, Regex};
use shared::config::Settings;

use super::env_file;

const SETTING: &str = "HUBGATE_STAGE";

pub struct Stage {
    /// The file with its settings.
    pub file: PathBuf,
    chosen: Chosen,
    /// As `--project` gave it.
    project: Option<PathBuf>,
}

enum Chosen {
    Default,
    Name(String),
    File,
}

impl Stage {
    /// From `--stage`, `--env-file` and `--project`. Either of the first two wins over the environment.
    pub fn choose(name: Option<&str>, file: Option<&Path>, project: Option<&Path>) -> Result<Self> {
        ensure!(name.is_none() || file.is_none(), "give --stage or --env-file, and not both");
        let environment = Settings::from_env();
        let (file, chosen) = match (file, name.or(environment.get(SETTING))) {
            (Some(file), _) => (file.into(), Chosen::File),
            (None, None) => (env_file::DEFAULT.into(), Chosen::Default),
            (None, Some(name)) => {
                ensure!(
                    is_name(name),
                    "{name:?} is no stage's name, which has up to 32 small letters, digits and -, such as staging"
                );
                (format!(".env.{name}").into(), Chosen::Name(name.into()))
            }
        };
        Ok(Self { file, chosen, project: project.map(Into::into) })
    }

    /// The stage that has this file: `.env`, or `.env.NAME` in the working folder.
    pub fn of_file(file: &Path) -> Option<Self> {
        let chosen = match own_name(file)? {
            env_file::DEFAULT => Chosen::Default,
            other => Chosen::Name(other.strip_prefix(".env.").filter(|it| is_name(it))?.into()),
        };
        Some(Self { file: file.into(), chosen, project: None })
    }

    /// The same, named as a stage if its file is one's. Any other file has no place to be deployed to.
    pub fn deployable(&self) -> Option<Self> {
        let chosen = match Self::of_file(&self.file)?.chosen {
            // `HUBGATE_STAGE` may be set, so the flag must stay.
            Chosen::Default if matches!(self.chosen, Chosen::File) => Chosen::File,
            chosen => chosen,
        };
        Some(Self { file: self.file.clone(), chosen, project: self.project.clone() })
    }

    pub fn name(&self) -> Option<&str> {
        let Chosen::Name(name) = &self.chosen else { return None };
        Some(name)
    }

    /// Whether its file is `.env`.
    pub fn is_usual(&self) -> bool {
        own_name(&self.file) == Some(env_file::DEFAULT)
    }

    /// Only a `.env` that no one has asked for may be missing.
    pub fn ensure_file(&self) -> Result<()> {
        let file = self.file.display();
        match &self.chosen {
            Chosen::Default => {}
            Chosen::File => ensure!(self.file.exists(), "{file} does not exist"),
            Chosen::Name(name) => {
                ensure!(self.file.exists(), "the stage {name} needs {file}, which does not exist");
            }
        }
        Ok(())
    }

    /// The name of its stack and of its secret on AWS.
    pub fn stack(&self) -> String {
        self.name().map_or("hubgate".into(), |name| format!("hubgate-{name}"))
    }

    /// `hubgate`, and the flags that keep a printed command to this stage.
    pub fn command(&self) -> String {
        let stage = match &self.chosen {
            Chosen::Default => String::new(),
            Chosen::Name(name) => format!(" --stage {name}"),
            Chosen::File => format!(" --env-file {}", for_shell(&self.file)),
        };
        let project = self.project.as_ref().map(|root| format!(" --project {}", for_shell(root)));
        format!("hubgate{stage}{}", project.unwrap_or_default())
    }

    /// Puts those flags into each command that a message advises. Most messages come from the
    /// library, which knows of no stage.
    pub fn in_advice(&self, message: &str) -> String {
        let advised = Regex::new(
            r"`hubgate (check|doctor|env|events|forget|grants|migrate|reconcile|setup|status)\b",
        );
        let with_flags = |found: &Captures<'_>| format!("`{} {}", self.command(), &found[1]);
        advised.expect("a valid pattern").replace_all(message, with_flags).into()
    }
}

/// CloudFormation takes no other characters, and some file systems do not tell the cases apart.
fn is_name(name: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
    (1..=32).contains(&name.len()) && name.bytes().all(is_plain) && !name.starts_with('-')
}

/// The name of a file that is in the working folder.
fn own_name(file: &Path) -> Option<&str> {
    let name = file.file_name()?.to_str()?;
    (path::absolute(file).ok()? == path::absolute(name).ok()?).then_some(name)
}

/// As one word of a printed command.
pub fn for_shell(path: &Path) -> String {
    let text = super::terminal::line(&path.display().to_string());
    shlex::try_quote(&text).expect("`line` leaves no zero byte").into()
}
