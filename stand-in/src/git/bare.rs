//! Reading a bare repository with git's own commands. `None` means that git found no such thing.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

pub struct Bare(pub(super) PathBuf);

pub struct Commit {
    pub sha: String,
    pub tree: String,
    pub parents: Vec<String>,
    pub author: Signature,
    pub committer: Signature,
    pub message: String,
}

#[derive(serde::Serialize)]
pub struct Signature {
    pub name: String,
    pub email: String,
    pub date: String,
}

/// A file or a folder.
pub struct Entry {
    pub path: String,
    pub mode: String,
    pub sha: String,
    /// A folder has none.
    pub size: Option<u64>,
}

/// What became of a file between two commits.
pub struct Change {
    pub path: String,
    pub status: &'static str,
    pub sha: String,
    pub additions: u64,
    pub deletions: u64,
}

impl Bare {
    pub fn branches(&self) -> BTreeMap<String, String> {
        self.list_refs("refs/heads", 2)
    }

    pub fn tags(&self) -> BTreeMap<String, String> {
        self.list_refs("refs/tags", 2)
    }

    /// By names such as `heads/main`.
    pub fn refs(&self) -> BTreeMap<String, String> {
        self.list_refs("refs", 1)
    }

    fn list_refs(&self, within: &str, dropped: usize) -> BTreeMap<String, String> {
        let format = format!("--format=%(refname:strip={dropped}) %(objectname)");
        let listed = self.text(&["for-each-ref", &format, within]);
        let pair = |line: &str| line.split_once(' ').map(|(name, sha)| (name.into(), sha.into()));
        listed.unwrap_or_default().lines().filter_map(pair).collect()
    }

    /// By a branch's name or a hash.
    pub fn commit(&self, name: &str) -> Option<Commit> {
        let sha = self.text(&[
            "rev-parse",
            "--verify",
            "--end-of-options",
            &format!("{name}^{{commit}}"),
        ])?;
        self.log(&["-1", sha.trim()]).pop()
    }

    /// Newest first.
    pub fn log(&self, range: &[&str]) -> Vec<Commit> {
        let format = "--format=%H%n%T%n%P%n%an%n%ae%n%aI%n%cn%n%ce%n%cI%n%B";
        let log = self.text(&[&["log", "-z", "--topo-order", format], range, &["--"]].concat());
        log.unwrap_or_default().split_terminator('\0').filter_map(Commit::parse).collect()
    }

    pub fn changes(&self, from: &str, to: &str) -> Vec<Change> {
        let diff = |form| {
            self.text(&["diff", "-z", "--no-renames", "--no-abbrev", form, from, to, "--"])
                .unwrap_or_default()
        };
        let (raw, counts) = (diff("--raw"), diff("--numstat"));
        let changes = raw.split('\0').step_by(2).zip(counts.split_terminator('\0')).filter_map(
            |(raw, counts)| {
                let [_, _, old, new, letter] = raw.split(' ').collect::<Vec<_>>()[..] else {
                    return None;
                };
                let [additions, deletions, path] = counts.splitn(3, '\t').collect::<Vec<_>>()[..]
                else {
                    return None;
                };
                let (status, sha) = match letter {
                    "A" => ("added", new),
                    "D" => ("removed", old),
                    _ => ("modified", new),
                };
                // A binary file has dashes.
                let [additions, deletions] =
                    [additions, deletions].map(|count| count.parse().unwrap_or(0));
                Some(Change { path: path.into(), status, sha: sha.into(), additions, deletions })
            },
        );
        changes.collect()
    }

    pub fn diff(&self, from: &str, to: &str) -> Vec<u8> {
        self.run(&["diff", "--no-renames", from, to, "--"]).unwrap_or_default()
    }

    /// Such as `commit` or `tag`.
    pub fn kind_of(&self, sha: &str) -> Option<String> {
        self.line(&["cat-file", "-t", "--end-of-options", sha])
    }

    /// One file's hunks.
    pub fn patch(&self, from: &str, to: &str, path: &str) -> Option<String> {
        let diff = self.text(&["--literal-pathspecs", "diff", from, to, "--", path])?;
        Some(diff[diff.find("\n@@")?..].trim_matches('\n').into())
    }

    /// Where two commits last agreed.
    pub fn merge_base(&self, one: &str, other: &str) -> Option<String> {
        self.line(&["merge-base", one, other])
    }

    /// The tree of a merge, unless that has conflicts. It needs git 2.38.
    pub fn merged_tree(&self, one: &str, other: &str) -> Option<String> {
        self.line(&["merge-tree", "--write-tree", one, other])
    }

    /// The entry at a path, or with a slash at its end, those within it.
    pub fn entries(&self, commit: &str, path: &str) -> Vec<Entry> {
        let listed =
            self.text(&["--literal-pathspecs", "ls-tree", "-z", "--long", commit, "--", path]);
        let entry = |line: &str| {
            let (facts, path) = line.split_once('\t')?;
            let [mode, _, sha, size] = facts.split_whitespace().collect::<Vec<_>>()[..] else {
                return None;
            };
            Some(Entry {
                path: path.into(),
                mode: mode.into(),
                sha: sha.into(),
                size: size.parse().ok(),
            })
        };
        listed.unwrap_or_default().split_terminator('\0').filter_map(entry).collect()
    }

    pub fn blob(&self, sha: &str) -> Option<Vec<u8>> {
        self.run(&["cat-file", "blob", sha])
    }

    fn line(&self, arguments: &[&str]) -> Option<String> {
        self.text(arguments).map(|text| text.trim_end().into())
    }

    fn text(&self, arguments: &[&str]) -> Option<String> {
        self.run(arguments).map(|bytes| String::from_utf8_lossy(&bytes).into())
    }

    fn run(&self, arguments: &[&str]) -> Option<Vec<u8>> {
        let output = self.command(arguments).output().ok()?;
        output.status.success().then_some(output.stdout)
    }

    pub(super) fn command(&self, arguments: &[&str]) -> Command {
        let mut git = super::git();
        git.arg("--git-dir").arg(&self.0).args(arguments);
        git
    }
}

impl Commit {
    fn parse(record: &str) -> Option<Self> {
        let mut fields = record.splitn(10, '\n').map(String::from);
        let mut next = || fields.next();
        Some(Self {
            sha: next()?,
            tree: next()?,
            parents: next()?.split_whitespace().map(String::from).collect(),
            author: Signature { name: next()?, email: next()?, date: next()? },
            committer: Signature { name: next()?, email: next()?, date: next()? },
            message: next()?.trim_end().into(),
        })
    }
}
