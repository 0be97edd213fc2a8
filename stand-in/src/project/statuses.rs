//! Commit statuses.

use serde_json::{Value, json};

use super::stored::{Project, Status};
use super::visit::{Visit, invalid};
use crate::call::{Answer, reply};
use crate::shapes::{padded, some_url, timestamp};
use crate::world::now;

const STATES: [&str; 4] = ["error", "failure", "pending", "success"];
const LONGEST_DESCRIPTION: usize = 140;

impl Status {
    pub(super) fn context(&self) -> &str {
        self.context.as_deref().unwrap_or("default")
    }
}

impl Project {
    /// The last of each context.
    pub(super) fn current_statuses(&self, sha: &str) -> Vec<&Status> {
        let mut found: Vec<_> =
            self.statuses.iter().rev().filter(|status| status.sha == sha).collect();
        found.sort_by_key(|status| status.context().to_lowercase());
        found.dedup_by_key(|status| status.context().to_lowercase());
        found
    }
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let (commit, given) = (visit.commit_named(&visit.arguments[0])?, visit.body::<Status>()?);
    if !STATES.contains(&given.state.as_str()) {
        return Err(invalid("the state is not error, failure, pending or success"));
    }
    if given.description.as_ref().is_some_and(|text| text.chars().count() > LONGEST_DESCRIPTION) {
        return Err(invalid("the description is over 140 characters"));
    }
    let (id, creator) = (visit.world.new_id(), visit.sender.clone());
    let status = Status { id, sha: commit.sha.clone(), creator, at: now(), ..given };
    let shown = shape(visit, &status);
    visit.project_mut().statuses.push(status);

    let branches = visit.project().branches.iter().filter(|(_, sha)| **sha == commit.sha);
    let branch = |(name, sha)| json!({ "name": name, "commit": { "sha": sha, "url": some_url() }, "protected": false });
    let fields = [
        ("sha", json!(commit.sha)),
        ("name", visit.world.full_name(&visit.repository).into()),
        ("commit", visit.commit_json(&commit)),
        ("branches", branches.map(branch).collect()),
    ];
    visit.emit("status", padded(shown.clone(), &fields));
    Ok(reply(201, &shown))
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let sha = visit.commit_named(&visit.arguments[0])?.sha;
    let found: Vec<_> =
        visit.project().statuses.iter().rev().filter(|status| status.sha == sha).collect();
    Ok(visit.call.page(None, &found, |status| shape(visit, status)))
}

pub(super) fn combined(visit: &mut Visit<'_>) -> Answer {
    let sha = visit.commit_named(&visit.arguments[0])?.sha;
    let current = visit.project().current_statuses(&sha);
    let state = match current.iter().map(|status| status.state.as_str()).min() {
        Some("error" | "failure") => "failure",
        worst => worst.unwrap_or("pending"),
    };
    let combined = json!({
        "state": state, "sha": sha, "total_count": current.len(), "url": some_url(), "commit_url": some_url(),
        "statuses": current.iter().map(|status| shape(visit, status)).collect::<Value>(),
        "repository": visit.world.whole_repository_value(&visit.repository),
    });
    Ok(reply(200, &combined))
}

fn shape(visit: &Visit<'_>, status: &Status) -> Value {
    let Status { id, state, description, target_url, creator, at, .. } = status;
    json!({
        "id": id, "node_id": format!("SC_{id}"), "state": state, "context": status.context(),
        "description": description, "target_url": target_url, "creator": visit.user_json(creator),
        "created_at": timestamp(*at), "updated_at": timestamp(*at), "url": some_url(), "avatar_url": null,
    })
}
