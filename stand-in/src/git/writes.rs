//! Changing a bare repository. `None` means that git refused.

use std::io::Write;
use std::process::{Command, Stdio};

use serde::Deserialize;
use tempfile::TempDir;

use super::bare::Bare;

#[derive(Clone, Deserialize)]
pub struct Identity {
    name: String,
    email: String,
}

impl Identity {
    pub fn of(login: &str) -> Self {
        Self { name: login.into(), email: format!("{login}@example.com") }
    }
}

impl Bare {
    /// Makes a commit, and moves a branch to it.
    pub fn advance(
        &self,
        branch: &str,
        tree: &str,
        parents: &[&str],
        [author, committer]: [&Identity; 2],
        message: &str,
    ) -> Option<String> {
        let mut commit = self.command(&["commit-tree", tree]);
        commit.args(parents.iter().flat_map(|parent| ["-p", parent])).envs([
            ("GIT_AUTHOR_NAME", &author.name),
            ("GIT_AUTHOR_EMAIL", &author.email),
            ("GIT_COMMITTER_NAME", &committer.name),
            ("GIT_COMMITTER_EMAIL", &committer.email),
        ]);
        let sha = feed(&mut commit, message.as_bytes())?;
        self.set_ref(&format!("heads/{branch}"), &sha).map(|()| sha)
    }

    /// `name` is such as `heads/main`.
    pub fn set_ref(&self, name: &str, sha: &str) -> Option<()> {
        feed(&mut self.command(&["update-ref", &format!("refs/{name}"), sha]), b"").map(drop)
    }

    pub fn delete_ref(&self, name: &str) -> Option<()> {
        feed(&mut self.command(&["update-ref", "-d", &format!("refs/{name}")]), b"").map(drop)
    }

    /// A commit's tree, with a file of this mode and content at `path`, or with none.
    pub fn tree_with(
        &self,
        commit: Option<&str>,
        path: &str,
        file: Option<(&str, &[u8])>,
    ) -> Option<String> {
        let folder = TempDir::new_in(&self.0).ok()?;
        let git = |arguments: &[&str], input: &[u8]| {
            feed(self.command(arguments).env("GIT_INDEX_FILE", folder.path().join("index")), input)
        };
        git(&["read-tree", commit.unwrap_or("--empty")], b"")?;
        if let Some((mode, content)) = file {
            let blob = git(&["hash-object", "-w", "--stdin"], content)?;
            git(&["update-index", "--add", "--cacheinfo", &format!("{mode},{blob},{path}")], b"")?;
        } else {
            let removal = format!("0 {:040}\t{path}\0", 0);
            git(&["update-index", "-z", "--index-info"], removal.as_bytes())?;
        }
        git(&["write-tree"], b"")
    }
}

/// For a command that prints one line at most.
fn feed(command: &mut Command, input: &[u8]) -> Option<String> {
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = piped.spawn().ok()?;
    let written = child.stdin.take()?.write_all(input);
    let output =
        child.wait_with_output().ok().filter(|it| it.status.success() && written.is_ok())?;
    Some(String::from_utf8_lossy(&output.stdout).trim_end().into())
}
