//! REST about one repository, with a user's token or an installation's.

use http::header::LOCATION;

use super::World;
use super::call::{Answer, Call, not_found, refuse, reply, with_header};

pub fn by_name(world: &World, call: &Call, owner: &str, name: &str) -> Answer {
    let account = world.account_named(owner).map(|account| account.id);
    let mut all = world.repositories.values();
    match all.find(|found| Some(found.owner) == account && found.name.eq_ignore_ascii_case(name)) {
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
    Ok(reply(200, &world.whole_repository_json(visible.ok_or_else(not_found)?)))
}
