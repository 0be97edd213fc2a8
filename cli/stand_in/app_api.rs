//! REST with the app's JWT or an installation's token.

use http::header::LINK;
use serde_json::{Value, json};

use super::call::{Answer, Call, Refusal, not_found, refuse, reply, with_header};
use super::shapes::timestamp;
use super::world::{Actor, now, random_text};
use super::{Attempt, Installation, World};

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
        ("GET", ["hook", "deliveries"]) => deliveries(world, call),
        ("POST", ["hook", "deliveries", id, "attempts"]) => {
            let attempt = world.attempts.iter().find(|attempt| id.parse() == Ok(attempt.id));
            let attempt = attempt.ok_or_else(not_found)?;
            if attempt.at < now() - 3 * 86400 {
                return Err(refuse(422, "That delivery is too old"));
            }
            world.outbox.push(attempt.event.clone());
            Ok(reply(202, &json!({})))
        }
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

/// Newest first, a row for each attempt, paged by a cursor.
fn deliveries(world: &World, call: &Call) -> Answer {
    let cursor = call.query("cursor").map(|cursor| cursor.trim_start_matches("v1_").parse());
    let cursor = cursor.transpose().map_err(|_| refuse(400, "That cursor is not valid"))?;
    let mut rest = world.attempts.iter().rev().filter(|a| cursor.is_none_or(|id: u64| a.id <= id));
    let page: Value = rest.by_ref().take(call.per_page()).map(attempt_json).collect();
    let response = reply(200, &page);
    Ok(match rest.next() {
        Some(next) => {
            with_header(response, LINK, &call.link("next", &format!("cursor=v1_{}", next.id)))
        }
        None => response,
    })
}

fn attempt_json(attempt: &Attempt) -> Value {
    let status = match attempt.status {
        Some(200..300) => "OK".into(),
        Some(code) => format!("Invalid HTTP Response: {code}"),
        None => "failed to connect to host".into(),
    };
    json!({
        "id": attempt.id,
        "guid": attempt.event.guid,
        "event": attempt.event.name,
        "action": attempt.event.payload["action"].as_str(),
        "installation_id": attempt.event.payload["installation"]["id"].as_i64(),
        "repository_id": attempt.event.payload["repository"]["id"].as_i64(),
        "duration": 0.1,
        "redelivery": attempt.redelivery,
        "status": status,
        "status_code": attempt.status.unwrap_or(0),
        "delivered_at": timestamp(attempt.at),
    })
}
