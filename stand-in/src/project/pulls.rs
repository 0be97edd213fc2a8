//! Pull requests, from one branch of a repository to another.

use serde::Deserialize;
use serde_json::{Value, json};

use super::comparisons::{branch_of, file_json};
use super::issues::Draft;
use super::stored::{Issue, Pull, Side};
use super::visit::{Place, Visit, invalid};
use crate::call::{Answer, Refusal, not_found, reply};
use crate::git::{Bare, Change, Commit};
use crate::media;
use crate::shapes::{padded, some_url, timestamp};

#[derive(Deserialize)]
struct Proposal {
    head: String,
    base: String,
    title: String,
    body: Option<String>,
    #[serde(default)]
    draft: bool,
}

impl Pull {
    /// Newest first.
    fn commits(&self, git: &Bare) -> Vec<Commit> {
        git.log(&[&self.head.sha, "--not", &self.base.sha])
    }

    /// The commit that its changes are counted from, and those changes.
    fn changes(&self, git: &Bare) -> (String, Vec<Change>) {
        let from = git.merge_base(&self.base.sha, &self.head.sha).unwrap_or_default();
        let changes = git.changes(&from, &self.head.sha);
        (from, changes)
    }
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let fits = |name, side: &Side| {
        visit.call.query(name).is_none_or(|wanted| branch_of(&wanted) == side.branch)
    };
    let all = visit.listed().into_iter().filter_map(|issue| Some((issue, issue.pull.as_ref()?)));
    let found: Vec<_> =
        all.filter(|(_, pull)| fits("head", &pull.head) && fits("base", &pull.base)).collect();
    Ok(visit.call.page(None, &found, |(issue, pull)| visit.pull_json(issue, pull)))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let (git, Proposal { head, base, title, body, draft }) = (visit.git()?, visit.body()?);
    let side = |name| {
        visit.side(branch_of(name)).ok_or_else(|| invalid(&format!("there is no branch {name}")))
    };
    let (head, base) = (side(&head)?, side(&base)?);
    if visit
        .open_pulls()
        .any(|(_, other)| other.head.branch == head.branch && other.base.branch == base.branch)
    {
        return Err(invalid(&format!("a pull request already exists for {}", head.branch)));
    }
    let pull = Pull {
        head,
        base,
        is_draft: draft,
        reviewers: Vec::new(),
        reviews: Vec::new(),
        line_comments: Vec::new(),
        merge: None,
    };
    if pull.commits(&git).is_empty() || git.merge_base(&pull.base.sha, &pull.head.sha).is_none() {
        return Err(invalid("the head has no commits that follow from the base"));
    }
    let place = visit.open(Draft { title, body, labels: Vec::new() }, Some(pull.clone()))?;
    Ok(reply(201, &visit.whole_pull_json(visit.issue(place), &pull)))
}

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    let (place, pull) = visit.pull()?;
    if media::asked(visit.call) == Some("diff") {
        let git = visit.git()?;
        return Ok(media::reply("diff", git.diff(&pull.changes(&git).0, &pull.head.sha)));
    }
    Ok(reply(200, &visit.whole_pull_json(visit.issue(place), &pull)))
}

pub(super) fn update(visit: &mut Visit<'_>) -> Answer {
    if visit.body::<Value>()?.get("base").is_some() {
        return Err(invalid("the stand-in cannot change a pull request's base"));
    }
    visit.change(visit.pull()?.0)?;
    get(visit)
}

pub(super) fn commits(visit: &mut Visit<'_>) -> Answer {
    let oldest: Vec<_> =
        visit.pull()?.1.commits(&visit.git()?).into_iter().rev().take(250).collect();
    Ok(visit.call.page(None, &oldest, |commit| visit.commit_json(commit)))
}

pub(super) fn files(visit: &mut Visit<'_>) -> Answer {
    let (git, (_, pull)) = (visit.git()?, visit.pull()?);
    let (from, changes) = pull.changes(&git);
    Ok(visit.call.page(None, &changes, |change| file_json(&git, &from, &pull.head.sha, change)))
}

impl Visit<'_> {
    /// The one whose number is in the path, with a copy of what makes it a pull request.
    pub(super) fn pull(&self) -> Result<(Place, Pull), Refusal> {
        let place = self.place()?;
        Ok((place, self.issue(place).pull.clone().ok_or_else(not_found)?))
    }

    pub(super) fn open_pulls(&self) -> impl Iterator<Item = (Place, &Pull)> {
        let open = self.places().filter(|place| self.issue(*place).closed_at.is_none());
        open.filter_map(|place| Some((place, self.issue(place).pull.as_ref()?)))
    }

    pub(super) fn side(&self, branch: &str) -> Option<Side> {
        Some(Side { branch: branch.into(), sha: self.project().branches.get(branch)?.clone() })
    }

    /// Brings the pull requests from a branch up to date. They close if it is gone.
    pub(super) fn follow_branch(&mut self, branch: &str) {
        let from_it = self.open_pulls().filter(|(_, pull)| pull.head.branch == branch);
        for (place, pull) in Vec::from_iter(from_it.map(|(place, pull)| (place, pull.clone()))) {
            let Some((head, base)) = self.side(branch).zip(self.side(&pull.base.branch)) else {
                self.touch(place).closed_at = Some(crate::world::now());
                self.announce(place, json!({ "action": "closed" }));
                continue;
            };
            let event =
                json!({ "action": "synchronize", "before": pull.head.sha, "after": head.sha });
            let mut pull = Pull { head, base, ..pull };
            if let Ok(git) = self.git() {
                pull.move_line_comments(&git);
            }
            self.touch(place).pull = Some(pull);
            self.announce(place, event);
        }
    }

    /// As in a list.
    pub(super) fn pull_json(&self, issue: &Issue, pull: &Pull) -> Value {
        let (mut own, owner) =
            (self.issue_json(issue), &self.world.accounts[&self.repository.owner]);
        own.as_object_mut().map(|fields| fields.remove("pull_request"));
        let side = |Side { branch, sha }: &Side| {
            json!({
                "label": format!("{}:{branch}", owner.login), "ref": branch, "sha": sha,
                "user": self.world.account_json(owner.id), "repo": self.world.whole_repository_value(&self.repository),
            })
        };
        let links = "comments commits statuses html issue review_comments review_comment self";
        let fields = [
            ("issue_url", own["url"].take()),
            ("url", self.url(&format!("pulls/{}", issue.number)).into()),
            ("head", side(&pull.head)),
            ("base", side(&pull.base)),
            ("draft", pull.is_draft.into()),
            ("merge_commit_sha", json!(pull.merge.as_ref().map(|merge| &merge.sha))),
            ("merged_at", json!(pull.merge.as_ref().and(issue.closed_at).and_then(timestamp))),
            (
                "requested_reviewers",
                pull.reviewers.iter().map(|login| self.user_json(login)).collect(),
            ),
            ("requested_teams", json!([])),
            ("auto_merge", Value::Null),
            ("_links", padded(json!({}), &[(links, json!({ "href": some_url() }))])),
            (
                "commits_url diff_url patch_url review_comment_url review_comments_url statuses_url",
                some_url(),
            ),
        ];
        padded(own, &fields)
    }

    pub(super) fn whole_pull_json(&self, issue: &Issue, pull: &Pull) -> Value {
        let git = self.git().ok();
        let changes = git.as_ref().map(|git| pull.changes(git).1).unwrap_or_default();
        let mergeable = git
            .as_ref()
            .filter(|_| issue.closed_at.is_none())
            .map(|git| self.merged_tree(git, pull).is_some());
        let state =
            mergeable.map_or("unknown", |is_clean| if is_clean { "clean" } else { "dirty" });
        let fields = [
            ("commits", git.map_or(0, |git| pull.commits(&git).len()).into()),
            ("changed_files", changes.len().into()),
            ("additions", changes.iter().map(|change| change.additions).sum::<u64>().into()),
            ("deletions", changes.iter().map(|change| change.deletions).sum::<u64>().into()),
            ("mergeable", json!(mergeable)),
            ("mergeable_state", state.into()),
            ("merged", pull.merge.is_some().into()),
            ("merged_by", json!(pull.merge.as_ref().map(|merge| self.user_json(&merge.by)))),
            ("maintainer_can_modify", false.into()),
            ("review_comments", pull.line_comments.len().into()),
        ];
        padded(self.pull_json(issue, pull), &fields)
    }
}
