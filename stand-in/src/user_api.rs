//! REST with a user's token.

use serde_json::json;

use super::actor::Actor;
use super::call::{Answer, Call, no_such_route, not_found, refuse, reply};
use super::{World, members};

pub fn answer(world: &World, call: &Call, path: &[&str]) -> Answer {
    let (user, scope) = world.user_of(call)?;
    let (actor, user) = (Actor::User(user, scope), &world.accounts[&user]);
    let reachable = world.installations.values().filter(|found| {
        world.belongs(user.id, found.account)
            && scope.is_none_or(|scope| scope.target == found.account)
    });
    match path {
        [] => Ok(reply(200, &world.profile_json(user))),
        // An app's token sees none here.
        ["orgs"] => Ok(reply(200, &json!([]))),
        ["emails"] if world.app()?.permissions.contains_key("emails") => {
            let email = format!("{}@example.com", user.login);
            Ok(reply(
                200,
                &json!([{ "email": email, "primary": true, "verified": true, "visibility": null }]),
            ))
        }
        ["emails"] => Err(refuse(403, "Resource not accessible by integration")),
        ["memberships", "orgs", name] => members::own_membership(world, call, user.id, name),
        ["installations"] => {
            let all: Vec<_> =
                reachable.filter(|found| !world.accounts[&found.account].saml).collect();
            Ok(call.page(Some("installations"), &all, |found| world.installation_json(found)))
        }
        ["installations", id, "repositories"] => {
            let installation = reachable.into_iter().find(|found| id.parse() == Ok(found.id));
            let installation = installation.ok_or_else(not_found)?;
            if installation.suspended {
                return Err(refuse(403, "This installation has been suspended"));
            }
            world.enforce_policy(actor, installation.account)?;
            let mut readable = world.covered(installation);
            readable.retain(|repository| {
                world.can_read(user.id, repository)
                    && scope.is_none_or(|scope| scope.narrowing.reaches(repository))
            });
            Ok(call
                .page(Some("repositories"), &readable, |found| world.whole_repository_json(found)))
        }
        _ => Err(no_such_route(call)),
    }
}
