//! What the world keeps of a repository's issues, pull requests and checks.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// All that a repository has but its issues and what git keeps.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Project {
    pub labels: Vec<Label>,
    /// Oldest first.
    pub statuses: Vec<Status>,
    pub check_runs: Vec<CheckRun>,
    /// Each one's commit, when a push was last announced.
    pub(super) branches: BTreeMap<String, String>,
    pub(super) tags: BTreeMap<String, String>,
    /// By the `node_id` of an issue or a comment.
    pub(super) reactions: BTreeMap<String, Vec<Reaction>>,
}

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Reaction {
    pub id: i64,
    pub author: String,
    pub content: String,
    pub at: i64,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Issue {
    pub repository: i64,
    pub number: usize,
    pub title: String,
    pub body: Option<String>,
    #[serde(default = "sample_owner")]
    pub author: String,
    pub labels: Vec<String>,
    pub comments: Vec<Comment>,
    pub created_at: i64,
    pub updated_at: i64,
    pub closed_at: Option<i64>,
    pub pull: Option<Pull>,
}

fn sample_owner() -> String {
    "sample-owner".into()
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Comment {
    pub id: i64,
    pub author: String,
    pub body: String,
    pub at: i64,
    #[serde(default)]
    pub edited_at: Option<i64>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Label {
    #[serde(default)]
    pub(super) id: i64,
    pub(super) name: String,
    #[serde(default = "grey")]
    pub(super) color: String,
    pub(super) description: Option<String>,
}

pub(super) fn grey() -> String {
    "ededed".into()
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Pull {
    pub head: Side,
    pub base: Side,
    pub is_draft: bool,
    pub reviewers: Vec<String>,
    pub reviews: Vec<Review>,
    #[serde(default)]
    pub(super) line_comments: Vec<LineComment>,
    pub merge: Option<Merge>,
}

#[derive(Clone, Deserialize, Serialize)]
pub(super) struct LineComment {
    pub text: Comment,
    pub review: i64,
    pub replies_to: Option<i64>,
    pub anchor: Anchor,
}

/// What a comment is about.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Anchor {
    pub path: String,
    pub hunk: String,
    pub is_on_file: bool,
    pub original: Spot,
    /// At the head, unless its lines have changed since.
    pub current: Option<Spot>,
}

/// Lines in a commit's diff.
#[derive(Clone, Deserialize, Serialize)]
pub(super) struct Spot {
    pub commit: String,
    pub position: usize,
    pub start: Option<LineNumber>,
    pub end: LineNumber,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
pub(super) struct LineNumber(pub DiffSide, pub u64);

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum DiffSide {
    Left,
    #[default]
    Right,
}

/// A branch, and where it was when the head last moved.
#[derive(Clone, Deserialize, Serialize)]
pub struct Side {
    pub branch: String,
    pub sha: String,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Merge {
    pub sha: String,
    pub by: String,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Review {
    pub(super) id: i64,
    pub author: String,
    pub state: String,
    pub body: String,
    pub(super) sha: String,
    pub(super) at: i64,
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Status {
    pub(super) id: i64,
    pub sha: String,
    pub state: String,
    pub context: Option<String>,
    pub description: Option<String>,
    pub(super) target_url: Option<String>,
    pub(super) creator: String,
    pub(super) at: i64,
}

/// Its fields are those of a request.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct CheckRun {
    pub(super) id: i64,
    pub name: String,
    pub head_sha: String,
    pub status: Option<String>,
    pub conclusion: Option<String>,
    pub output: Option<Output>,
    pub(super) details_url: Option<String>,
    pub(super) external_id: String,
    pub(super) started_at: Option<String>,
    pub(super) completed_at: Option<String>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Output {
    pub(super) title: Option<String>,
    pub summary: String,
    pub(super) text: Option<String>,
    #[serde(default)]
    pub(super) annotations: Vec<Value>,
}
