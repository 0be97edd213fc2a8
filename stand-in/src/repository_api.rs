//! REST about one repository, with a user's token or an installation's.

use http::header::LOCATION;
use serde_json::Value;

use super::actor::Actor;
use super::call::{Answer, Call, Refusal, not_found, refuse, reply, with_header};
use super::{Repository, World};

/// The repository at `/repos/OWNER/NAME` or `/repositories/ID`. A former name leads to the latter.
pub fn at<'a>(
    world: &'a World,
    call: &Call,
    place: &[&str],
    rest: &str,
) -> Result<&'a Repository, Refusal> {
    match place {
        ["repos", owner, name] => world.repository_named(owner, name).ok_or_else(|| {
            world.former_names.get(&format!("{owner}/{name}")).map_or_else(not_found, |id| {
                let url = format!("{}/api/v3/repositories/{id}{rest}", call.origin);
                with_header(*refuse(301, "Moved Permanently"), LOCATION, &url).into()
            })
        }),
        ["repositories", id] => {
            id.parse().ok().and_then(|id| world.repositories.get(&id)).ok_or_else(not_found)
        }
        _ => Err(not_found()),
    }
}

pub fn one(world: &World, call: &Call, place: &[&str]) -> Answer {
    let repository = at(world, call, place, "")?;
    let actor = world.actor_of(call)?;
    world.enforce_policy(actor, repository.owner)?;
    let visible = Some(repository).filter(|repository| world.can_see(actor, repository));
    let mut whole = world.whole_repository_value(visible.ok_or_else(not_found)?);
    if let Actor::User(user, _) = actor {
        whole["permissions"] = permissions(world, user, repository);
    }
    Ok(reply(200, &whole))
}

fn permissions(world: &World, user: i64, repository: &Repository) -> Value {
    let role = match repository.roles.get(&user) {
        _ if world.owns(user, repository.owner) => "admin",
        Some(role) => role,
        None if world.belongs(user, repository.owner) => "push",
        None => "pull",
    };
    let ranks = ["pull", "triage", "push", "maintain", "admin"];
    let highest = ranks.iter().position(|rank| *rank == role).unwrap_or(0);
    ranks.iter().enumerate().map(|(place, rank)| (*rank, place <= highest)).collect()
}
