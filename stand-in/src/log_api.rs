//! The log of webhook deliveries.

use http::header::LINK;
use serde_json::{Value, json};

use super::call::{Answer, Call, Refusal, not_found, refuse, reply, with_header};
use super::shapes::timestamp;
use super::world::now;
use super::{Attempt, World};

/// Newest first, a row for each attempt, paged by a cursor.
pub fn list(world: &World, call: &Call) -> Answer {
    let cursor = call.query("cursor").map(|cursor| cursor.trim_start_matches("v1_").parse());
    let cursor = cursor.transpose().map_err(|_| refuse(400, "That cursor is not valid"))?;
    let only_failures = call.query("status").as_deref() == Some("failure") && !world.is_old_server;
    let end = world.attempts.partition_point(|a| cursor.is_none_or(|id: u64| a.id <= id));
    let rest = world.attempts[..end].iter().rev();
    let mut rest = rest.filter(|a| !only_failures || matches!(a.status, Some(400..600)));
    let page: Value = rest.by_ref().take(call.per_page()).map(row).collect();
    let response = reply(200, &page);
    let Some(next) = rest.next() else { return Ok(response) };
    let filter = if only_failures { "status=failure&" } else { "" };
    Ok(with_header(response, LINK, &call.link("next", &format!("{filter}cursor=v1_{}", next.id))))
}

pub fn one(world: &World, id: &str) -> Answer {
    let attempt = find(world, id).ok().filter(|found| !is_too_old(found)).ok_or_else(not_found)?;
    let mut entry = row(attempt);
    let payload = Some(&attempt.event.payload).filter(|_| !attempt.lacks_payload);
    entry["request"] =
        json!({ "headers": attempt.event.headers(world.app()?.id), "payload": payload });
    entry["response"] = json!({ "headers": null, "payload": null });
    Ok(reply(200, &entry))
}

pub fn redeliver(world: &mut World, id: &str) -> Answer {
    let attempt = find(world, id)?;
    if is_too_old(attempt) {
        return Err(refuse(422, "That delivery is too old"));
    }
    world.outbox.push(attempt.event.clone());
    Ok(reply(202, &json!({})))
}

fn find<'a>(world: &'a World, id: &str) -> Result<&'a Attempt, Refusal> {
    let id: u64 = id.parse().map_err(|_| not_found())?;
    let index = world.attempts.binary_search_by_key(&id, |attempt| attempt.id);
    Ok(&world.attempts[index.map_err(|_| not_found())?])
}

fn is_too_old(attempt: &Attempt) -> bool {
    attempt.at < now() - 3 * 86400
}

fn row(attempt: &Attempt) -> Value {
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
