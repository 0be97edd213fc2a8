//! REST with the app's JWT or an installation's token.

use serde_json::json;

use super::call::{Answer, Call, Refusal, not_found, refuse, reply};
use super::shapes::timestamp;
use super::world::{Actor, now, random_text};
use super::{Installation, World, log_api};

pub fn answer(world: &mut World, call: &Call, path: &[&str]) -> Answer {
    let app = world.app()?;
    if !call.bearer().is_some_and(|token| app.accepts(token)) {
        return Err(refuse(401, "A JSON web token could not be decoded"));
    }
    match (call.method(), path) {
        ("GET", []) => Ok(reply(200, &world.app_json(app))),
        ("GET", ["installations"]) => {
            let all: Vec<_> = world.installations.values().collect();
            Ok(call.page(None, &all, |found| world.installation_json(found)))
        }
        ("GET", ["installations", id]) => {
            Ok(reply(200, &world.installation_json(find(world, id)?)))
        }
        ("POST", ["installations", id, "access_tokens"]) => issue_token(world, id),
        ("GET", ["hook", "config"]) => {
            Ok(reply(200, &json!({ "url": app.webhook_url.as_ref().ok_or_else(not_found)? })))
        }
        ("PATCH", ["hook", "config"]) => {
            let app = world.app.as_mut().ok_or_else(not_found)?;
            app.webhook_secret = call.json()?["secret"].as_str().map(String::from);
            Ok(reply(200, &json!({ "url": app.webhook_url })))
        }
        ("GET", ["hook", "deliveries"]) => log_api::list(world, call),
        ("GET", ["hook", "deliveries", id]) => log_api::one(world, id),
        ("POST", ["hook", "deliveries", id, "attempts"]) => log_api::redeliver(world, id),
        _ => Err(not_found()),
    }
}

pub fn repositories(world: &World, call: &Call) -> Answer {
    let installation = world.installation_of(call)?;
    world.enforce_policy(Actor::Installation(installation), installation.account)?;
    let covered = world.covered(installation);
    Ok(call.page(Some("repositories"), &covered, |found| world.whole_repository_json(found)))
}

fn find<'a>(world: &'a World, id: &str) -> Result<&'a Installation, Refusal> {
    id.parse().ok().and_then(|id| world.installations.get(&id)).ok_or_else(not_found)
}

fn issue_token(world: &mut World, id: &str) -> Answer {
    let &Installation { id, suspended, .. } = find(world, id)?;
    if suspended {
        return Err(refuse(403, "This installation has been suspended"));
    }
    // About 520 characters, with dots.
    let token = format!("ghs_{}", [(); 14].map(|()| random_text("")).join("."));
    let expires_at = now() + 3600;
    world.installation_tokens.retain(|_, (_, expires_at)| *expires_at > now());
    world.installation_tokens.insert(token.clone(), (id, expires_at));
    Ok(reply(201, &json!({ "token": token, "expires_at": timestamp(expires_at) })))
}
