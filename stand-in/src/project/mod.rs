//! What happens within a repository: enough for a bot to be written against.

mod anchors;
mod checks;
mod comments;
mod commits;
mod comparisons;
mod contents;
mod issues;
mod labels;
mod line_comments;
mod merges;
pub mod page;
mod patch;
mod pulls;
mod pushes;
mod reactions;
mod refs;
mod reviews;
mod routes;
mod sender;
mod statuses;
mod stored;
mod visit;

use percent_encoding::percent_decode_str;
pub use pushes::after_push;
pub use routes::ROUTES;
pub use sender::{Access, Sender};
pub use stored::{Issue, Project};
use visit::Visit;

use crate::World;
use crate::call::{Answer, Call, no_such_route, not_found};
use crate::git::Store;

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
