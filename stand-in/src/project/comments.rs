//! Comments on issues and pull requests.

use serde_json::{Value, json};

use super::stored::Comment;
use super::visit::{Place, Visit, invalid};
use crate::call::{Answer, Refusal, empty, not_found, reply};
use crate::shapes::{some_url, timestamp};
use crate::world::now;

const LONGEST: usize = 65_536;

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let place = visit.place()?;
    Ok(visit.call.page(None, &visit.issue(place).comments, |comment| shape(visit, place, comment)))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let (place, body) = (visit.place()?, text(visit)?);
    let (id, author) = (visit.world.new_id(), visit.sender.clone());
    let comment = Comment { id, author, body, at: now(), edited_at: None };
    visit.touch(place).comments.push(comment.clone());
    Ok(reply(201, &announce(visit, place, &comment, json!({ "action": "created" }))))
}

pub(super) fn update(visit: &mut Visit<'_>) -> Answer {
    let ((place, index), body) = (find(visit)?, text(visit)?);
    let comment = &mut visit.touch(place).comments[index];
    let changes = json!({ "body": { "from": std::mem::replace(&mut comment.body, body) } });
    comment.edited_at = Some(now());
    let comment = comment.clone();
    Ok(reply(
        200,
        &announce(visit, place, &comment, json!({ "action": "edited", "changes": changes })),
    ))
}

pub(super) fn delete(visit: &mut Visit<'_>) -> Answer {
    let (place, index) = find(visit)?;
    let comment = visit.touch(place).comments.remove(index);
    announce(visit, place, &comment, json!({ "action": "deleted" }));
    Ok(empty(204))
}

pub(super) fn find(visit: &Visit<'_>) -> Result<(Place, usize), Refusal> {
    let is_it = |comment: &Comment| visit.arguments[0].parse() == Ok(comment.id);
    let within = |place| Some((place, visit.issue(place).comments.iter().position(is_it)?));
    visit.places().find_map(within).ok_or_else(not_found)
}

fn text(visit: &Visit<'_>) -> Result<String, Refusal> {
    check_text(visit.body::<Value>()?["body"].as_str().unwrap_or_default().into())
}

pub(super) fn check_text(text: String) -> Result<String, Refusal> {
    let fits = !text.trim().is_empty() && text.chars().count() <= LONGEST;
    if fits { Ok(text) } else { Err(invalid("the body is missing, empty or too long")) }
}

/// Returns the comment as it was sent.
fn announce(visit: &mut Visit<'_>, place: Place, comment: &Comment, mut payload: Value) -> Value {
    let comment = shape(visit, place, comment);
    payload["issue"] = visit.issue_json(visit.issue(place));
    payload["comment"] = comment.clone();
    visit.emit("issue_comment", payload);
    comment
}

fn shape(
    visit: &Visit<'_>,
    place: Place,
    Comment { id, author, body, at, edited_at }: &Comment,
) -> Value {
    let app = visit.world.app.as_ref().filter(|_| author.ends_with("[bot]"));
    let node = format!("IC_{id}");
    json!({
        "id": id, "node_id": node, "body": body, "reactions": visit.reactions_json(&node),
        "user": visit.user_json(author), "author_association": visit.association(author),
        "performed_via_github_app": app.map(|app| visit.world.app_json(app)),
        "created_at": timestamp(*at), "updated_at": timestamp(edited_at.unwrap_or(*at)),
        "url": visit.url(&format!("issues/comments/{id}")), "html_url": some_url(),
        "issue_url": visit.url(&format!("issues/{}", visit.issue(place).number)),
    })
}
