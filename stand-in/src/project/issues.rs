//! Issues. As on GitHub, each pull request is one too.

use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};

use super::labels::LabelName;
use super::stored::{Issue, Pull};
use super::visit::{Place, Visit, invalid};
use crate::call::{Answer, Refusal, reply};
use crate::shapes::{padded, some_url, timestamp};
use crate::world::now;

#[derive(Default, Deserialize)]
pub(super) struct Draft {
    pub title: String,
    pub body: Option<String>,
    #[serde(default)]
    pub labels: Vec<LabelName>,
}

#[derive(Deserialize)]
struct Change {
    title: Option<String>,
    #[serde(default, deserialize_with = "given")]
    body: Option<Option<String>>,
    state: Option<State>,
    labels: Option<Vec<LabelName>>,
}

/// Tells a null from a field that is left out.
fn given<'de, D: Deserializer<'de>>(field: D) -> Result<Option<Option<String>>, D::Error> {
    Option::deserialize(field).map(Some)
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
enum State {
    Open,
    Closed,
}

impl Issue {
    pub(super) fn id(&self) -> i64 {
        self.repository * 100_000 + self.number as i64
    }

    pub(super) fn state(&self) -> &'static str {
        if self.closed_at.is_some() { "closed" } else { "open" }
    }
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let query = |name| visit.call.query(name);
    let (creator, labels, since) =
        (query("creator"), query("labels").unwrap_or_default(), query("since"));
    let mut found = visit.listed();
    found.retain(|issue| {
        creator.as_ref().is_none_or(|login| issue.author.eq_ignore_ascii_case(login))
            && labels.split_terminator(',').all(|name| issue.has_label(name))
            && timestamp(issue.updated_at) >= since
    });
    Ok(visit.call.page(None, &found, |issue| visit.issue_json(issue)))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let place = visit.open(visit.body()?, None)?;
    Ok(reply(201, &visit.issue_json(visit.issue(place))))
}

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    Ok(reply(200, &visit.issue_json(visit.issue(visit.place()?))))
}

pub(super) fn update(visit: &mut Visit<'_>) -> Answer {
    visit.change(visit.place()?)?;
    get(visit)
}

fn check_title(title: &str) -> Result<(), Refusal> {
    if title.trim().is_empty() { Err(invalid("the title is empty")) } else { Ok(()) }
}

impl Visit<'_> {
    /// By the query's `state`, `sort` and `direction`.
    pub(super) fn listed(&self) -> Vec<&Issue> {
        let state = self.call.query("state").unwrap_or_else(|| "open".into());
        let all = self.places().map(|place| self.issue(place));
        let mut found: Vec<_> =
            all.filter(|issue| state == "all" || state == issue.state()).collect();
        match self.call.query("sort").as_deref() {
            Some("updated") => found.sort_by_key(|issue| issue.updated_at),
            Some("comments") => found.sort_by_key(|issue| issue.comments.len()),
            _ => {}
        }
        if self.call.query("direction").as_deref() != Some("asc") {
            found.reverse();
        }
        found
    }

    pub(super) fn open(
        &mut self,
        Draft { title, body, labels }: Draft,
        pull: Option<Pull>,
    ) -> Result<Place, Refusal> {
        check_title(&title)?;
        let place = Place(self.world.issues.len());
        self.world.issues.push(Issue {
            repository: self.repository.id,
            number: self.places().count() + 1,
            title,
            body,
            author: self.sender.clone(),
            created_at: now(),
            updated_at: now(),
            pull,
            ..Issue::default()
        });
        self.announce(place, json!({ "action": "opened" }));
        labels.iter().for_each(|label| self.label(place, label.name()));
        Ok(place)
    }

    /// As the call's body says.
    pub(super) fn change(&mut self, place: Place) -> Result<(), Refusal> {
        let Change { title, body, state, labels } = self.body()?;
        title.as_deref().map_or(Ok(()), check_title)?;
        if state == Some(State::Open)
            && self.issue(place).pull.as_ref().is_some_and(|pull| pull.merge.is_some())
        {
            return Err(invalid("a merged pull request cannot be reopened"));
        }
        let (issue, mut changes) = (self.touch(place), serde_json::Map::new());
        if let Some(title) = title.filter(|title| *title != issue.title) {
            changes.insert(
                "title".into(),
                json!({ "from": std::mem::replace(&mut issue.title, title) }),
            );
        }
        if let Some(body) = body.filter(|body| *body != issue.body) {
            let old = std::mem::replace(&mut issue.body, body);
            changes.insert("body".into(), json!({ "from": old.unwrap_or_default() }));
        }
        if !changes.is_empty() {
            self.announce(place, json!({ "action": "edited", "changes": changes }));
        }
        if let Some(labels) = labels {
            self.set_labels(place, &labels);
        }
        let is_closed = self.issue(place).closed_at.is_some();
        if state.is_some_and(|state| (state == State::Closed) != is_closed) {
            self.touch(place).closed_at = (!is_closed).then(now);
            self.announce(
                place,
                json!({ "action": if is_closed { "reopened" } else { "closed" } }),
            );
        }
        Ok(())
    }

    /// Sends the event of a change to an issue or a pull request.
    pub(super) fn announce(&mut self, place: Place, mut payload: Value) {
        let issue = self.issue(place);
        if let Some(pull) = &issue.pull {
            payload["number"] = issue.number.into();
            payload["pull_request"] = self.whole_pull_json(issue, pull);
            return self.emit("pull_request", payload);
        }
        payload["issue"] = self.issue_json(issue);
        self.emit("issues", payload);
    }

    pub(super) fn issue_json(&self, issue: &Issue) -> Value {
        let Issue { number, title, body, author, .. } = issue;
        let (id, url) = (issue.id(), self.url(&format!("issues/{number}")));
        let mut own = json!({
            "id": id, "node_id": format!("I_{id}"), "number": number, "title": title, "body": body,
            "state": issue.state(), "locked": false,
            "user": self.user_json(author), "author_association": self.association(author),
            "labels": self.labels_json(issue), "labels_url": format!("{url}/labels{{/name}}"),
            "comments": issue.comments.len(), "comments_url": format!("{url}/comments"), "url": url,
            "created_at": timestamp(issue.created_at), "updated_at": timestamp(issue.updated_at),
            "closed_at": issue.closed_at.and_then(timestamp), "assignees": [],
            "reactions": self.reactions_json(&format!("I_{id}")),
        });
        if issue.pull.is_some() {
            let url = json!({ "url": self.url(&format!("pulls/{number}")) });
            own["pull_request"] = padded(url, &[("diff_url html_url patch_url", some_url())]);
        }
        let unset = "active_lock_reason assignee milestone";
        padded(own, &[(unset, Value::Null), ("events_url html_url repository_url", some_url())])
    }
}
