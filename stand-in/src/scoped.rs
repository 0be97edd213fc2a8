//! Narrowing a user's token to one account.

use serde_json::json;

use super::actor::Actor;
use super::call::{Answer, Call, not_found, refuse, reply};
use super::shapes::some_url;
use super::world::{Scope, now, random_text};
use super::{World, app_api, oauth};

pub fn narrow(world: &mut World, call: &Call, client_id: &str) -> Answer {
    let (parent, body) = (oauth::token_in(world, call, client_id)?, call.json()?);
    if world.scoped.contains_key(&parent) {
        return Err(refuse(422, "A scoped token cannot create another scoped token."));
    }
    let grant = world.grants.iter().find(|grant| grant.access_token == parent);
    let user = grant
        .filter(|grant| grant.expires_at.is_none_or(|at| at > now()))
        .ok_or_else(not_found)?
        .user;
    let named = || Some(world.account_named(body["target"].as_str()?)?.id);
    let target = body["target_id"]
        .as_i64()
        .or_else(named)
        .ok_or_else(|| refuse(422, "A target is required."))?;
    let installation = world.installation_for(Actor::User(user, None), target);
    let installation =
        installation.ok_or_else(|| refuse(403, "Resource not accessible by integration"))?;
    let narrowing = app_api::narrowing(world, installation, &body, 403)?;

    let (token, expires_at) = (random_text("ghu_"), now() + 8 * 3600);
    let mut answer = oauth::authorization(world, call, &token, Some(expires_at))?;
    answer["installation"] = json!({
        "permissions": narrowing.permissions, "account": world.account_json(target),
        "repository_selection": if narrowing.repository_ids.is_empty() { "all" } else { "selected" },
        "single_file_name": null, "repositories_url": some_url(),
    });
    world.scoped.retain(|_, scope| scope.expires_at > now());
    world.note_new_token(&token);
    world.scoped.insert(token, Scope { user, target, narrowing, expires_at });
    Ok(reply(200, &answer))
}
