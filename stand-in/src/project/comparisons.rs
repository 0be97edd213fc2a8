//! What differs between two commits.

use serde_json::{Value, json};

use super::visit::Visit;
use crate::call::{Answer, not_found, refuse, reply};
use crate::git::{Bare, Change};
use crate::media;
use crate::shapes::{padded, some_url};

const MOST_COMMITS: usize = 250;
const MOST_FILES: usize = 300;

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    let git = visit.git()?;
    let (base, head) = visit.arguments[0].split_once("...").ok_or_else(not_found)?;
    let [base, head] = [base, head].map(|name| git.commit(branch_of(name)));
    let (base, head) = base.zip(head).ok_or_else(not_found)?;
    let from = git.merge_base(&base.sha, &head.sha).and_then(|sha| git.commit(&sha));
    let from = from.ok_or_else(|| refuse(404, "No common ancestor between the two."))?;
    if media::asked(visit.call) == Some("diff") {
        return Ok(media::reply("diff", git.diff(&from.sha, &head.sha)));
    }

    let ahead = git.log(&["--reverse", &head.sha, "--not", &base.sha]);
    let behind = git.log(&[&base.sha, "--not", &head.sha]).len();
    let status = match (ahead.len(), behind) {
        (0, 0) => "identical",
        (_, 0) => "ahead",
        (0, _) => "behind",
        _ => "diverged",
    };
    // Only the first page has the files.
    let is_first = visit.call.query("page").is_none_or(|page| page == "1");
    let changes = if is_first { git.changes(&from.sha, &head.sha) } else { Vec::new() };
    let files = changes.iter().take(MOST_FILES).map(|it| file_json(&git, &from.sha, &head.sha, it));
    let shape = |commit: &_| visit.commit_json(commit);
    let commits = match visit.call.query("page").or_else(|| visit.call.query("per_page")) {
        Some(_) => visit.call.page(None, &ahead, shape),
        None => {
            reply(200, &Value::from_iter(ahead.iter().rev().take(MOST_COMMITS).rev().map(shape)))
        }
    };
    Ok(commits.map(|commits| {
        let own = json!({
            "status": status, "ahead_by": ahead.len(), "behind_by": behind, "total_commits": ahead.len(),
            "base_commit": shape(&base), "merge_base_commit": shape(&from), "files": Value::from_iter(files),
            "commits": serde_json::from_slice::<Value>(&commits).unwrap_or_default(),
        });
        padded(own, &[("url html_url permalink_url diff_url patch_url", some_url())]).to_string().into()
    }))
}

/// Without the `owner:` that may stand before it.
pub(super) fn branch_of(name: &str) -> &str {
    name.split_once(':').map_or(name, |(_, branch)| branch)
}

pub(super) fn file_json(git: &Bare, from: &str, to: &str, change: &Change) -> Value {
    let Change { path, status, sha, additions, deletions } = change;
    let mut file = json!({
        "filename": path, "status": status, "sha": sha,
        "additions": additions, "deletions": deletions, "changes": additions + deletions,
    });
    if let Some(patch) = git.patch(from, to, path) {
        file["patch"] = patch.into();
    }
    padded(file, &[("blob_url raw_url contents_url", some_url())])
}
