//! REST with the app's JWT or an installation's token.

use serde::Deserialize;
use serde_json::{Value, json};
use shared::github::rights::is_permission;

use super::actor::Actor;
use super::call::{Answer, Call, Refusal, empty, no_such_route, not_found, refuse, reply};
use super::shapes::timestamp;
use super::world::{Narrowing, now, random_text};
use super::{Installation, Kind, World, log_api, repository_api};

pub fn answer(world: &mut World, call: &Call, path: &[&str]) -> Answer {
    let app = world.app()?;
    app.check_jwt(call.bearer().unwrap_or(""), now() + world.clock_ahead)
        .map_err(|why| refuse(401, why))?;
    match (call.method(), path) {
        ("GET", []) => Ok(reply(200, &world.app_json(app))),
        ("GET", ["installations"]) => {
            let all: Vec<_> = world.installations.values().collect();
            Ok(call.page(None, &all, |found| world.installation_json(found)))
        }
        ("GET", ["installations", id]) => {
            Ok(reply(200, &world.installation_json(find(world, id)?)))
        }
        ("GET", [kind @ ("orgs" | "users"), name, "installation"]) => {
            let account = world
                .account_named(name)
                .filter(|found| *kind == "users" || found.kind == Kind::Organization);
            let installation = account.and_then(|found| world.installation_on(found.id));
            Ok(reply(200, &world.installation_json(installation.ok_or_else(not_found)?)))
        }
        ("GET", [place @ .., "installation"]) => {
            let repository = repository_api::at(world, call, place, "/installation")?;
            let installation =
                world.installation_on(repository.owner).filter(|found| found.covers(repository));
            Ok(reply(200, &world.installation_json(installation.ok_or_else(not_found)?)))
        }
        ("POST", ["installations", id, "access_tokens"]) => issue_token(world, call, id),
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
        _ => Err(no_such_route(call)),
    }
}

pub fn repositories(world: &World, call: &Call) -> Answer {
    let installation = world.installation_of(call)?;
    let narrowing = world.narrowing_of(call);
    world.enforce_policy(Actor::Installation(installation, narrowing), installation.account)?;
    let mut covered = world.covered(installation);
    covered.retain(|repository| narrowing.reaches(repository));
    Ok(call.page(Some("repositories"), &covered, |found| world.whole_repository_json(found)))
}

pub fn revoke_token(world: &mut World, call: &Call) -> Answer {
    world.installation_of(call)?;
    world.installation_tokens.remove(&call.token());
    Ok(empty(204))
}

fn find<'a>(world: &'a World, id: &str) -> Result<&'a Installation, Refusal> {
    id.parse().ok().and_then(|id| world.installations.get(&id)).ok_or_else(not_found)
}

fn issue_token(world: &mut World, call: &Call, id: &str) -> Answer {
    let installation @ &Installation { id, suspended, .. } = find(world, id)?;
    if suspended {
        return Err(refuse(403, "This installation has been suspended"));
    }
    let body = if call.has_body() { call.json()? } else { Value::Null };
    let narrowing = narrowing(world, installation, &body, 422)?;
    let is_all = installation.selected.is_none() && narrowing.repository_ids.is_empty();
    // About 520 characters, with dots.
    let token = format!("ghs_{}", [(); 14].map(|()| random_text("")).join("."));
    let expires_at = now() + 3600;
    let mut body = json!({
        "token": token, "expires_at": timestamp(expires_at + world.clock_ahead), "permissions": narrowing.permissions,
        "repository_selection": if is_all { "all" } else { "selected" },
    });
    if !narrowing.repository_ids.is_empty() {
        let whole = |id| world.whole_repository_value(&world.repositories[id]);
        body["repositories"] = narrowing.repository_ids.iter().map(whole).collect();
    }
    world.installation_tokens.retain(|_, (_, expires_at)| *expires_at > now());
    world.narrowings.retain(|token, _| world.installation_tokens.contains_key(token));
    world.installation_tokens.insert(token.clone(), (id, expires_at));
    world.note_new_token(&token);
    world.narrowings.insert(token, narrowing);
    Ok(reply(201, &body))
}

/// What a token may do that is asked for with this body. `lacking` is the status for what the
/// installation does not have.
pub fn narrowing(
    world: &World,
    installation: &Installation,
    body: &Value,
    lacking: u16,
) -> Result<Narrowing, Refusal> {
    let invalid = |_| refuse(422, "Invalid request");
    let mut narrowing =
        Option::<Narrowing>::deserialize(body).map_err(invalid)?.unwrap_or_default();
    let owner = &world.accounts[&installation.account].login;
    for name in Option::<Vec<String>>::deserialize(&body["repositories"])
        .map_err(invalid)?
        .into_iter()
        .flatten()
    {
        narrowing
            .repository_ids
            .insert(world.repository_named(owner, &name).map_or(0, |found| found.id));
    }
    // At its most dangerous: a name that it does not know narrows nothing.
    let of_app = &world.app()?.permissions;
    narrowing.permissions.retain(|name, _| is_permission(name) || of_app.contains_key(name));
    let is_covered =
        |id| world.repositories.get(id).is_some_and(|found| installation.covers(found));
    if narrowing.repository_ids.len() > 500 || !narrowing.repository_ids.iter().all(is_covered) {
        return Err(refuse(lacking, "There is at least one repository that is not accessible"));
    }
    let granted = world.permissions_of(installation).ok_or_else(not_found)?;
    let rank = |level: Option<&String>| {
        ["read", "write", "admin"].iter().position(|l| Some(*l) == level.map(String::as_str))
    };
    if narrowing.permissions.iter().any(|(name, level)| rank(Some(level)) > rank(granted.get(name)))
    {
        return Err(refuse(
            lacking,
            "The permissions requested are not granted to this installation.",
        ));
    }
    if narrowing.permissions.is_empty() {
        narrowing.permissions = granted.clone();
    }
    narrowing.permissions.insert("metadata".into(), "read".into());

    Ok(narrowing)
}
