//! Finding a comment's lines in a pull request's diff, and following them through pushes.

use std::collections::HashMap;

use serde::Deserialize;

use super::patch::Patch;
use super::stored::{Anchor, DiffSide, LineNumber, Pull, Spot};
use super::visit::invalid;
use crate::call::Refusal;
use crate::git::Bare;

/// As a request names it.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Target {
    path: String,
    position: Option<usize>,
    line: Option<u64>,
    side: DiffSide,
    start_line: Option<u64>,
    start_side: Option<DiffSide>,
    subject_type: Option<String>,
}

/// A pull request's diffs, each of which git makes once.
pub(super) struct Diffs<'a> {
    git: &'a Bare,
    base: String,
    head: String,
    /// By their range and path.
    patches: HashMap<[String; 3], Patch>,
    /// For each commit, where its changes are counted from, and the files that they touch.
    changes: HashMap<String, (String, Vec<String>)>,
}

impl<'a> Diffs<'a> {
    pub fn of(git: &'a Bare, pull: &Pull) -> Self {
        let (base, head) = (pull.base.sha.clone(), pull.head.sha.clone());
        Self { git, base, head, patches: HashMap::new(), changes: HashMap::new() }
    }

    pub fn anchor(&mut self, commit: &str, target: Target) -> Result<Anchor, Refusal> {
        let Target { path, position, line, side, start_line, start_side, subject_type } = target;
        let is_on_file = subject_type.as_deref() == Some("file");
        let patch =
            self.at(commit, &path).ok_or_else(|| invalid("the path is not part of the diff"))?;
        let outside = || invalid("the line must be part of the diff");
        let (end, position) = match (line, position) {
            _ if is_on_file => (LineNumber(side, 1), 1),
            (Some(line), _) => {
                let end = LineNumber(side, line);
                (end, patch.position_of(end).ok_or_else(outside)?)
            }
            (None, Some(position)) => (patch.line_at(position).ok_or_else(outside)?, position),
            (None, None) => return Err(invalid("a comment needs a line or a position")),
        };
        let start = start_line.filter(|_| !is_on_file);
        let start = start.map(|line| LineNumber(start_side.unwrap_or(side), line));
        let opens_range =
            |start| patch.position_of(start).is_some_and(|at| patch.is_range(at, position));
        if !start.is_none_or(opens_range) {
            return Err(invalid("start_line must come before the line, in the same hunk"));
        }
        let hunk = if is_on_file { String::new() } else { patch.hunk_until(position) };
        let original = Spot { commit: commit.into(), position, start, end };
        let mut anchor = Anchor { path, hunk, is_on_file, original, current: None };
        anchor.current = self.at_head(&anchor);
        Ok(anchor)
    }

    fn at_head(&mut self, Anchor { path, is_on_file, original, .. }: &Anchor) -> Option<Spot> {
        let commit = self.head.clone();
        if *is_on_file {
            return self.at(&commit, path).map(|_| Spot { commit, ..original.clone() });
        }
        let since = self.between(&original.commit, &commit, path);
        let moved = |LineNumber(side, line)| match side {
            DiffSide::Left => Some(LineNumber(side, line)),
            DiffSide::Right => Some(LineNumber(side, since.moved(line)?)),
        };
        let end = moved(original.end)?;
        let start = original.start.map_or(Some(None), |start| moved(start).map(Some))?;
        Some(Spot { position: self.at(&commit, path)?.position_of(end)?, commit, start, end })
    }

    /// `None` if the file is not among the changes up to that commit.
    fn at(&mut self, commit: &str, path: &str) -> Option<&Patch> {
        let (from, paths) = self.changes.entry(commit.into()).or_insert_with(|| {
            let from = self.git.merge_base(&self.base, commit).unwrap_or_default();
            let paths =
                self.git.changes(&from, commit).into_iter().map(|change| change.path).collect();
            (from, paths)
        });
        let from = paths.iter().any(|changed| changed == path).then(|| from.clone())?;
        Some(self.between(&from, commit, path))
    }

    fn between(&mut self, from: &str, to: &str, path: &str) -> &Patch {
        let make = || Patch::parse(&self.git.patch(from, to, path).unwrap_or_default());
        self.patches.entry([from, to, path].map(String::from)).or_insert_with(make)
    }
}

impl Pull {
    /// After the head has moved.
    pub(super) fn move_line_comments(&mut self, git: &Bare) {
        let mut diffs = Diffs::of(git, self);
        for comment in &mut self.line_comments {
            comment.anchor.current = diffs.at_head(&comment.anchor);
        }
    }
}
