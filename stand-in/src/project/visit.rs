//! What every route within a repository has at hand.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::stored::{Issue, Project};
use crate::call::{Call, Refusal, not_found, reply};
use crate::git::{self, Bare, Store};
use crate::world::now;
use crate::{Repository, World};

/// A call about one repository, by someone who may make it.
pub(super) struct Visit<'a> {
    pub world: &'a mut World,
    pub store: &'a Store,
    pub call: &'a Call,
    pub repository: Repository,
    /// A login, which for the app ends in `[bot]`.
    pub sender: String,
    /// What stood in the route's braces.
    pub arguments: Vec<String>,
}

/// Where an issue is in the world's list.
#[derive(Clone, Copy)]
pub(super) struct Place(pub usize);

pub(super) fn invalid(why: &str) -> Refusal {
    let errors = json!([{ "code": "custom", "message": why }]);
    Box::new(reply(422, &json!({ "message": "Validation Failed", "errors": errors })))
}

impl Visit<'_> {
    pub fn body<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        let body =
            if self.call.has_body() { self.call.json()? } else { serde_json::Map::new().into() };
        serde_json::from_value(body).map_err(|error| invalid(&error.to_string()))
    }

    pub fn git(&self) -> Result<Bare, Refusal> {
        self.store.bare(self.repository.id).map_err(|_| git::failure())
    }

    pub fn project(&self) -> &Project {
        static EMPTY: std::sync::LazyLock<Project> = std::sync::LazyLock::new(Project::default);
        self.world.projects.get(&self.repository.id).unwrap_or(&EMPTY)
    }

    pub fn project_mut(&mut self) -> &mut Project {
        self.world.projects.entry(self.repository.id).or_default()
    }

    pub fn url(&self, rest: &str) -> String {
        format!(
            "{}/api/v3/repos/{}/{rest}",
            self.call.origin,
            self.world.full_name(&self.repository)
        )
    }

    pub fn places(&self) -> impl Iterator<Item = Place> {
        (0..self.world.issues.len())
            .map(Place)
            .filter(|place| self.issue(*place).repository == self.repository.id)
    }

    /// Of the issue whose number is the first in the path.
    pub fn place(&self) -> Result<Place, Refusal> {
        self.places()
            .find(|place| self.arguments[0].parse() == Ok(self.issue(*place).number))
            .ok_or_else(not_found)
    }

    pub fn issue(&self, Place(index): Place) -> &Issue {
        &self.world.issues[index]
    }

    /// For a change, so it notes the time.
    pub fn touch(&mut self, Place(index): Place) -> &mut Issue {
        self.world.issues[index].updated_at = now();
        &mut self.world.issues[index]
    }

    /// Sends an event, if the app is on the repository and has subscribed.
    pub fn emit(&mut self, event: &str, mut payload: Value) {
        let installation = self.world.installation_on(self.repository.owner);
        let is_covered =
            installation.is_some_and(|found| !found.suspended && found.covers(&self.repository));
        // An app that may write checks gets their events without asking.
        let may_check = installation
            .and_then(|found| self.world.permissions_of(found)?.get("checks"))
            .is_some_and(|level| level == "write");
        let is_wanted = may_check && event.starts_with("check_")
            || self.world.app.as_ref().is_some_and(|app| app.subscribes_to(event));
        if is_covered && is_wanted {
            payload["repository"] = self.world.whole_repository_value(&self.repository);
            payload["sender"] = self.user_json(&self.sender);
            self.world.emit_for(self.repository.owner, event, payload);
        }
    }
}
