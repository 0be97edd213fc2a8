//! The events that follow when a branch or a tag moves.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::commits::MAIN;
use super::sender::Sender;
use super::visit::Visit;
use crate::World;
use crate::call::{Call, Refusal, not_found};
use crate::git::{Bare, Commit, Store};
use crate::shapes::{padded, some_url};

const NO_COMMIT: &str = "0000000000000000000000000000000000000000";
const EMPTY_TREE: &str = "4b825dc642cb6eb9a060e54bf8d69288fbee4904";
/// GitHub's limit is 2,048, and git would take a while over that many.
const MOST_COMMITS: &str = "-100";

pub fn after_push(world: &mut World, store: &Store, call: &Call, id: i64) -> Result<(), Refusal> {
    let sender = Sender::of(world, call)?.login(world)?;
    let repository = world.repositories.get(&id).ok_or_else(not_found)?.clone();
    Visit { world, store, call, repository, sender, arguments: Vec::new() }.announce_pushes()
}

type Refs = BTreeMap<String, String>;

/// Each name whose hash differs, with the old hash and the new.
fn moves<'a>(old: &'a Refs, new: &'a Refs) -> impl Iterator<Item = (&'a str, [&'a str; 2])> {
    let names = BTreeSet::from_iter(old.keys().chain(new.keys())).into_iter();
    let all = names.map(move |name| {
        (&**name, [old, new].map(|all| all.get(name).map_or(NO_COMMIT, |sha| sha)))
    });
    all.filter(|(_, [before, after])| before != after)
}

impl Visit<'_> {
    /// For each branch and tag that has moved since the last time.
    pub(super) fn announce_pushes(&mut self) -> Result<(), Refusal> {
        let git = self.git()?;
        let (new, tags) = (git.branches(), git.tags());
        let old = std::mem::replace(&mut self.project_mut().branches, new.clone());
        for (branch, [before, after]) in moves(&old, &new) {
            let known = old.iter().filter(|(name, _)| *name == branch || before == NO_COMMIT);
            let range = [MOST_COMMITS, after, "--not"]
                .into_iter()
                .chain(known.map(|(_, sha)| sha.as_str()));
            let commits = git.log(&range.collect::<Vec<_>>());
            self.announce_move(&git, "branch", branch, [before, after], &commits);
            self.follow_branch(branch);
            if let Some(tip) = git.commit(after).filter(|_| !old.values().any(|sha| sha == after)) {
                let own = [
                    ("head_commit", pushed_json(&git, &tip)),
                    ("before", before.into()),
                    ("head_branch", json!(branch)),
                ];
                let suite = padded(self.suite_json(after), &own);
                self.emit("check_suite", json!({ "action": "requested", "check_suite": suite }));
            }
        }
        let old = std::mem::replace(&mut self.project_mut().tags, tags.clone());
        for (tag, range) in moves(&old, &tags) {
            self.announce_move(&git, "tag", tag, range, &[]);
        }
        Ok(())
    }

    fn announce_move(
        &mut self,
        git: &Bare,
        kind: &str,
        name: &str,
        [before, after]: [&str; 2],
        commits: &[Commit],
    ) {
        let push = json!({
            "ref": format!("refs/{}/{name}", if kind == "tag" { "tags" } else { "heads" }),
            "before": before, "after": after, "base_ref": null,
            "created": before == NO_COMMIT, "deleted": after == NO_COMMIT,
            "forced": !git.log(&["-1", before, "--not", after]).is_empty(),
            "commits": commits.iter().rev().map(|commit| pushed_json(git, commit)).collect::<Value>(),
            "head_commit": git.commit(after).map(|commit| pushed_json(git, &commit)),
            "pusher": { "name": self.sender }, "compare": some_url(),
        });
        self.emit("push", push);
        let named = json!({ "ref": name, "ref_type": kind, "pusher_type": "user" });
        if before == NO_COMMIT {
            let own = [
                ("master_branch", MAIN.into()),
                ("description", json!(self.repository.description)),
            ];
            self.emit("create", padded(named, &own));
        } else if after == NO_COMMIT {
            self.emit("delete", named);
        }
    }
}

fn pushed_json(git: &Bare, commit: &Commit) -> Value {
    let changes =
        git.changes(commit.parents.first().map_or(EMPTY_TREE, String::as_str), &commit.sha);
    let paths = |status| {
        Vec::from_iter(changes.iter().filter(|one| one.status == status).map(|one| &one.path))
    };
    json!({
        "id": commit.sha, "tree_id": commit.tree, "message": commit.message, "distinct": true, "url": some_url(),
        "timestamp": commit.committer.date, "author": commit.author, "committer": commit.committer,
        "added": paths("added"), "removed": paths("removed"), "modified": paths("modified"),
    })
}
