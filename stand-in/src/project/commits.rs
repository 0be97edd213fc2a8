//! Commits and branches.

use serde_json::{Value, json};

use super::visit::Visit;
use crate::Account;
use crate::call::{Answer, Refusal, not_found, refuse, reply};
use crate::git::{Commit, Signature};
use crate::shapes::{padded, some_url};

pub(super) const MAIN: &str = "main";

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let git = visit.git()?;
    if git.branches().is_empty() {
        return Err(refuse(409, "Git Repository is empty."));
    }
    let tip =
        git.commit(visit.call.query("sha").as_deref().unwrap_or(MAIN)).ok_or_else(not_found)?;
    let mut commits = git.log(&[&tip.sha]);
    if let Some(wanted) = visit.call.query("author") {
        commits.retain(|Commit { author, .. }| {
            author.email == wanted
                || visit.account_of(author).is_some_and(|found| found.login == wanted)
        });
    }
    Ok(visit.call.page(None, &commits, |commit| visit.commit_json(commit)))
}

pub(super) fn branch(visit: &mut Visit<'_>) -> Answer {
    let (git, name) = (visit.git()?, &visit.arguments[0]);
    let tip = git.branches().get(name).and_then(|sha| git.commit(sha));
    let tip = tip.ok_or_else(|| refuse(404, "Branch not found"))?;
    let branch = json!({
        "name": name, "commit": visit.commit_json(&tip), "protected": false, "protection": { "enabled": false },
        "protection_url": some_url(), "_links": { "html": some_url(), "self": some_url() },
    });
    Ok(reply(200, &branch))
}

impl Visit<'_> {
    pub(super) fn commit_named(&self, name: &str) -> Result<Commit, Refusal> {
        self.git()?
            .commit(name)
            .ok_or_else(|| refuse(422, &format!("No commit found for SHA: {name}")))
    }

    /// A person's address is the one in their profile, or their login at `example.com`.
    fn account_of(&self, Signature { email, .. }: &Signature) -> Option<&Account> {
        let by_login =
            email.strip_suffix("@example.com").and_then(|login| self.world.account_named(login));
        by_login.or_else(|| {
            self.world.accounts.values().find(|found| found.email.as_ref() == Some(email))
        })
    }

    pub(super) fn commit_json(
        &self,
        Commit { sha, tree, parents, author, committer, message }: &Commit,
    ) -> Value {
        let link = |sha: &String| json!({ "sha": sha, "url": some_url(), "html_url": some_url() });
        let user =
            |signature| self.account_of(signature).map(|found| self.world.account_json(found.id));
        let unsigned = json!({ "verified": false, "reason": "unsigned" });
        let own = json!({
            "sha": sha, "node_id": format!("C_{sha}"), "author": user(author), "committer": user(committer),
            "parents": parents.iter().map(link).collect::<Value>(),
            "commit": {
                "author": author, "committer": committer, "message": message, "tree": link(tree), "url": some_url(),
                "comment_count": 0, "verification": padded(unsigned, &[("signature payload verified_at", Value::Null)]),
            },
        });
        padded(own, &[("url html_url comments_url", some_url())])
    }
}
