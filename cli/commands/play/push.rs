//! One commit, made with git in a clone that is then thrown away.

use std::fs;
use std::path::{Component, Path};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::{OWNER, Person};
use crate::{stand_in, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// Such as acme/api
    repository: String,

    /// PATH=TEXT, or a PATH alone to copy that file from this folder
    #[arg(value_name = "FILE", required_unless_present = "delete")]
    files: Vec<String>,

    /// Delete this file. Repeatable
    #[arg(long, value_name = "PATH")]
    delete: Vec<String>,

    /// A new one starts from main
    #[arg(long, default_value = "main")]
    branch: String,

    /// The commit's message
    #[arg(long, short, default_value = "Change files")]
    message: String,

    /// End the message with Signed-off-by
    #[arg(long)]
    signoff: bool,
}

pub async fn run(args: &Args, person: &Person<'_>) -> Result<String> {
    let Args { repository, branch, message, .. } = args;
    let files = args.files.iter().map(|file| read(file)).collect::<Result<Vec<_>>>()?;
    // Git's own words for a wrong name are less clear.
    person.call(repository, "labels", None).await?;

    let folder = TempDir::new()?;
    let git = |arguments: &[&str]| person.git(folder.path(), arguments);
    git(&["check-ref-format", "--branch", branch])?;
    git(&["clone", person.stand_in.join(&format!("/{repository}.git"))?.as_str(), "."])?;
    if git(&["rev-parse", "--verify", "HEAD"]).is_err() && branch != "main" {
        let owner = Person { login: OWNER, ..*person };
        owner.git(folder.path(), &["commit", "--allow-empty", "--message=Initial commit"])?;
        owner.git(folder.path(), &["push", "origin", "HEAD:refs/heads/main"])?;
    }
    git(&["switch", branch]).or_else(|_| git(&["switch", "--create", branch]))?;
    for path in &args.delete {
        git(&["--literal-pathspecs", "rm", "--", path])?;
    }
    for (path, contents) in files {
        let target = folder.path().join(path);
        target.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(target, contents)
            .with_context(|| format!("cannot write {}", terminal::line(path)))?;
    }
    git(&["add", "--all", "--force"])?;
    git(&[
        "commit",
        "--allow-empty",
        if args.signoff { "--signoff" } else { "--no-signoff" },
        "--message",
        message,
    ])?;
    git(&["push", "origin", &format!("HEAD:refs/heads/{branch}")])?;
    Ok(format!("Pushed to {branch} of {repository}."))
}

fn read(file: &str) -> Result<(&str, Vec<u8>)> {
    let (path, text) = file.split_once('=').filter(|_| !Path::new(file).is_file()).unzip();
    let (path, shown) = (path.unwrap_or(file), terminal::line(path.unwrap_or(file)));
    let is_plain = |part| {
        matches!(part, Component::Normal(name) if !name.eq_ignore_ascii_case(".git"))
            || part == Component::CurDir
    };
    ensure!(
        Path::new(path).components().all(is_plain),
        "{shown} is not a path within a repository"
    );
    let contents = match text {
        Some(text) => format!("{text}\n").into(),
        None => fs::read(path).with_context(|| {
            format!("cannot read {shown}; to give its text, write {shown}=TEXT")
        })?,
    };
    Ok((path, contents))
}

impl Person<'_> {
    fn git(&self, folder: &Path, arguments: &[&str]) -> Result<()> {
        let settings = [
            format!("user.name={}", self.login),
            format!("user.email={}@example.com", self.login),
            format!("http.extraHeader=Authorization: token {}", self.token()),
            "http.proxy=".into(),
            // A link in the repository must not lead a write out of the clone.
            "core.symlinks=false".into(),
        ];
        let mut git = stand_in::git();
        git.args(settings.iter().flat_map(|setting| ["-c", setting]))
            .args(arguments)
            .current_dir(folder);
        let output = git.env("GIT_TERMINAL_PROMPT", "0").output().context("cannot run git")?;
        ensure!(
            output.status.success(),
            "git failed: {}",
            terminal::line(String::from_utf8_lossy(&output.stderr).trim())
        );
        Ok(())
    }
}
