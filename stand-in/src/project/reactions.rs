//! Reactions to issues, pull requests and comments. GitHub sends no event for them.

use serde_json::{Value, json};

use super::stored::Reaction;
use super::visit::{Visit, invalid};
use super::{comments, line_comments};
use crate::call::{Answer, Refusal, empty, not_found, reply};
use crate::shapes::{some_url, timestamp};
use crate::world::now;

const CONTENTS: [&str; 8] = ["+1", "-1", "laugh", "confused", "heart", "hooray", "rocket", "eyes"];

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let (all, wanted) = (visit.reactions(&subject(visit)?), visit.call.query("content"));
    let found = all.iter().filter(|one| wanted.as_ref().is_none_or(|it| *it == one.content));
    Ok(visit.call.page(None, &Vec::from_iter(found), |reaction| shape(visit, reaction)))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let (subject, body) = (subject(visit)?, visit.body::<Value>()?);
    let content = CONTENTS.into_iter().find(|content| body["content"] == *content);
    let content =
        content.ok_or_else(|| invalid(&format!("content must be one of {CONTENTS:?}")))?;
    let is_same = |one: &&Reaction| one.author == visit.sender && one.content == content;
    if let Some(earlier) = visit.reactions(&subject).iter().find(is_same) {
        return Ok(reply(200, &shape(visit, earlier)));
    }
    let (id, author) = (visit.world.new_id(), visit.sender.clone());
    let reaction = Reaction { id, author, content: content.into(), at: now() };
    visit.project_mut().reactions.entry(subject).or_default().push(reaction.clone());
    Ok(reply(201, &shape(visit, &reaction)))
}

pub(super) fn delete(visit: &mut Visit<'_>) -> Answer {
    let subject = subject(visit)?;
    let is_it =
        |one: &Reaction| visit.arguments[1].parse() == Ok(one.id) && one.author == visit.sender;
    let index = visit.reactions(&subject).iter().position(is_it).ok_or_else(not_found)?;
    visit.project_mut().reactions.entry(subject).or_default().remove(index);
    Ok(empty(204))
}

/// The `node_id` of what the path names.
fn subject(visit: &Visit<'_>) -> Result<String, Refusal> {
    Ok(match Vec::from_iter(visit.call.api_path().split('/').skip(4))[..] {
        ["pulls", ..] => {
            let (_, pull, index) = line_comments::find(visit)?;
            format!("PRRC_{}", pull.line_comments[index].text.id)
        }
        [_, "comments", ..] => {
            let (place, index) = comments::find(visit)?;
            format!("IC_{}", visit.issue(place).comments[index].id)
        }
        _ => format!("I_{}", visit.issue(visit.place()?).id()),
    })
}

fn shape(visit: &Visit<'_>, Reaction { id, author, content, at }: &Reaction) -> Value {
    json!({
        "id": id, "node_id": format!("REA_{id}"), "content": content,
        "user": visit.user_json(author), "created_at": timestamp(*at),
    })
}

impl Visit<'_> {
    fn reactions(&self, subject: &str) -> &[Reaction] {
        self.project().reactions.get(subject).map_or(&[], Vec::as_slice)
    }

    /// How many there are of each.
    pub(super) fn reactions_json(&self, subject: &str) -> Value {
        let all = self.reactions(subject);
        let mut counts = json!({ "url": some_url(), "total_count": all.len() });
        for content in CONTENTS {
            counts[content] = all.iter().filter(|one| one.content == content).count().into();
        }
        counts
    }
}
