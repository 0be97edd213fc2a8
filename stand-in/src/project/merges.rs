//! Merging a pull request.

use serde::Deserialize;
use serde_json::json;

use super::stored::{Merge, Pull};
use super::visit::Visit;
use crate::call::{Answer, refuse, reply};
use crate::git::{self, Bare, Identity};
use crate::world::now;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Request {
    commit_title: Option<String>,
    commit_message: String,
    sha: Option<String>,
    merge_method: Method,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Method {
    #[default]
    Merge,
    Squash,
    Rebase,
}

pub(super) fn merge(visit: &mut Visit<'_>) -> Answer {
    let (git, (place, pull), request) = (visit.git()?, visit.pull()?, visit.body::<Request>()?);
    if request.sha.is_some_and(|sha| sha != pull.head.sha) {
        return Err(refuse(409, "Head branch was modified. Review and try the merge again."));
    }
    let issue = visit.issue(place);
    let found =
        visit.merged_tree(&git, &pull).filter(|_| issue.closed_at.is_none() && !pull.is_draft);
    let (onto, tree) = found.ok_or_else(|| refuse(405, "Pull Request is not mergeable"))?;
    let (parents, title): (&[&str], _) = match request.merge_method {
        Method::Merge => {
            (&[&onto, &pull.head.sha], format!("Merge pull request #{}", issue.number))
        }
        Method::Squash => (&[&onto], format!("{} (#{})", issue.title, issue.number)),
        Method::Rebase => {
            return Err(refuse(405, "Rebase merges are not allowed in the stand-in."));
        }
    };
    let message =
        format!("{}\n\n{}", request.commit_title.unwrap_or(title), request.commit_message);
    let sha = git
        .advance(&pull.base.branch, &tree, parents, [&Identity::of(&visit.sender); 2], &message)
        .ok_or_else(git::failure)?;

    let merge = Some(Merge { sha: sha.clone(), by: visit.sender.clone() });
    let issue = visit.touch(place);
    (issue.pull, issue.closed_at) = (Some(Pull { merge, ..pull }), Some(now()));
    visit.announce(place, json!({ "action": "closed" }));
    visit.announce_pushes()?;
    Ok(reply(
        200,
        &json!({ "sha": sha, "merged": true, "message": "Pull Request successfully merged" }),
    ))
}

impl Visit<'_> {
    /// Where the base is now, and the tree that merging into that gives.
    pub(super) fn merged_tree(&self, git: &Bare, pull: &Pull) -> Option<(String, String)> {
        let onto = self.side(&pull.base.branch)?.sha;
        git.merged_tree(&onto, &pull.head.sha).map(|tree| (onto, tree))
    }
}
