//! REST about one repository, with a user's token or an installation's.

use http::header::LOCATION;
use serde_json::Value;

use super::call::{Answer, Call, not_found, refuse, reply, with_header};
use super::world::Actor;
use super::{Repository, World};

pub fn by_name(world: &World, call: &Call, owner: &str, name: &str) -> Answer {
    match world.repository_named(owner, name) {
        Some(found) => by_id(world, call, found.id),
        None => {
            let id = world.former_names.get(&format!("{owner}/{name}")).ok_or_else(not_found)?;
            let url = format!("{}/api/v3/repositories/{id}", call.origin);
            Ok(with_header(*refuse(301, "Moved Permanently"), LOCATION, &url))
        }
    }
}

pub fn by_id(world: &World, call: &Call, id: i64) -> Answer {
    let actor = world.actor_of(call)?;
    let repository = world.repositories.get(&id).ok_or_else(not_found)?;
    world.enforce_policy(actor, repository.owner)?;
    let visible = Some(repository).filter(|repository| world.can_see(actor, repository));
    let mut whole = world.whole_repository_value(visible.ok_or_else(not_found)?);
    if let Actor::User(user) = actor {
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
