//! What happens within a repository: enough for a bot to be written against.

mod checks;
mod comments;
mod commits;
mod contents;
mod issues;
mod labels;
mod merges;
pub mod page;
mod pulls;
mod pushes;
mod reviews;
mod routes;
mod sender;
mod statuses;

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub use issues::Issue;
pub use pushes::after_push;
pub use routes::ROUTES;
pub use sender::{Access, Sender};

use crate::call::{Answer, Call, Refusal, no_such_route, not_found, reply};
use crate::git::{self, Bare, Store};
use crate::{Repository, World};

/// All that a repository has but its issues and what git keeps.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Project {
    pub labels: Vec<labels::Label>,
    /// Oldest first.
    pub statuses: Vec<statuses::Status>,
    pub check_runs: Vec<checks::CheckRun>,
    /// Each one's commit, when a push was last announced.
    branches: BTreeMap<String, String>,
}

/// A call about one repository, by someone who may make it.
struct Visit<'a> {
    world: &'a mut World,
    store: &'a Store,
    call: &'a Call,
    repository: Repository,
    /// A login, which for the app ends in `[bot]`.
    sender: String,
    /// What stood in the route's braces.
    arguments: Vec<String>,
}

/// Answers a call to `/repos/OWNER/NAME/` and then `path`.
pub fn answer(
    world: &mut World,
    store: &Store,
    call: &Call,
    [owner, name]: [&str; 2],
    path: &[&str],
) -> Answer {
    let found = ROUTES.iter().find_map(|route| Some((route, route.matches(call.method(), path)?)));
    let (route, arguments) = found.ok_or_else(|| no_such_route(call))?;
    let sender = Sender::of(world, call)?;
    let repository = world.repository_named(owner, name).ok_or_else(not_found)?;
    sender.require(world, repository, route.permissions, route.access)?;
    let (sender, repository) = (sender.login(world)?, repository.clone());
    let arguments =
        arguments.iter().map(|text| percent_decode_str(text).decode_utf8_lossy().into()).collect();
    (route.handle)(&mut Visit { world, store, call, repository, sender, arguments })
}

fn invalid(why: &str) -> Refusal {
    let errors = json!([{ "code": "custom", "message": why }]);
    Box::new(reply(422, &json!({ "message": "Validation Failed", "errors": errors })))
}

impl Visit<'_> {
    fn body<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        let body =
            if self.call.has_body() { self.call.json()? } else { serde_json::Map::new().into() };
        serde_json::from_value(body).map_err(|error| invalid(&error.to_string()))
    }

    fn git(&self) -> Result<Bare, Refusal> {
        self.store.bare(self.repository.id).map_err(|_| git::failure())
    }

    fn project(&self) -> &Project {
        static EMPTY: std::sync::LazyLock<Project> = std::sync::LazyLock::new(Project::default);
        self.world.projects.get(&self.repository.id).unwrap_or(&EMPTY)
    }

    fn project_mut(&mut self) -> &mut Project {
        self.world.projects.entry(self.repository.id).or_default()
    }

    fn url(&self, rest: &str) -> String {
        format!(
            "{}/api/v3/repos/{}/{rest}",
            self.call.origin,
            self.world.full_name(&self.repository)
        )
    }

    /// Sends an event, if the app is on the repository and has subscribed.
    fn emit(&mut self, event: &str, mut payload: Value) {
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
