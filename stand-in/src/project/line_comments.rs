//! Comments on the lines of a pull request's diff. Each belongs to a review.

use serde::Deserialize;
use serde_json::{Value, json};

use super::anchors::{Diffs, Target};
use super::comments::check_text;
use super::reviews::{Remark, Verdict, commit_within, submit};
use super::stored::{Anchor, Issue, LineComment, Pull};
use super::visit::{Place, Visit, invalid};
use crate::call::{Answer, Refusal, empty, not_found, reply};
use crate::shapes::{padded, some_url, timestamp};
use crate::world::now;

#[derive(Deserialize)]
struct Draft {
    body: String,
    commit_id: Option<String>,
    in_reply_to: Option<i64>,
    #[serde(flatten)]
    target: Target,
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let (place, mut pull) = visit.pull()?;
    if visit.call.query("direction").as_deref() == Some("desc") {
        pull.line_comments.reverse();
    }
    Ok(visit.call.page(None, &pull.line_comments, |comment| shown(visit, place, comment)))
}

pub(super) fn list_in_review(visit: &mut Visit<'_>) -> Answer {
    let ((place, mut pull), id) = (visit.pull()?, visit.arguments[1].parse());
    let review = pull.reviews.iter().find(|review| id == Ok(review.id)).ok_or_else(not_found)?.id;
    pull.line_comments.retain(|comment| comment.review == review);
    let shape = |comment: &LineComment| {
        let position = comment.anchor.current.as_ref().map(|spot| spot.position);
        padded(shown(visit, place, comment), &[("position", json!(position))])
    };
    Ok(visit.call.page(None, &pull.line_comments, shape))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let (git, (place, pull)) = (visit.git()?, visit.pull()?);
    let Draft { body, commit_id, in_reply_to, target } = visit.body()?;
    let parent = visit.arguments.get(1).and_then(|id| id.parse().ok()).or(in_reply_to);
    let (anchor, replies_to) = if let Some(id) = parent {
        let parent = pull.line_comments.iter().find(|it| it.text.id == id).ok_or_else(not_found)?;
        (parent.anchor.clone(), parent.replies_to.or(Some(id)))
    } else {
        let commit = commit_id.ok_or_else(|| invalid("a comment needs a commit_id"))?;
        (Diffs::of(&git, &pull).anchor(&commit_within(&git, &pull, commit)?, target)?, None)
    };
    let (sha, body) = (anchor.original.commit.clone(), check_text(body)?);
    let verdict = Verdict { state: "COMMENTED", body: String::new(), sha };
    let (_, made) = submit(visit, place, pull, verdict, vec![Remark { body, anchor, replies_to }]);
    Ok(reply(201, &shown(visit, place, &made[0])))
}

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    let (place, pull, index) = find(visit)?;
    Ok(reply(200, &shown(visit, place, &pull.line_comments[index])))
}

pub(super) fn update(visit: &mut Visit<'_>) -> Answer {
    let ((place, mut pull, index), Draft { body, .. }) = (find(visit)?, visit.body()?);
    let text = &mut pull.line_comments[index].text;
    let changes =
        json!({ "body": { "from": std::mem::replace(&mut text.body, check_text(body)?) } });
    text.edited_at = Some(now());
    visit.touch(place).pull = Some(pull.clone());
    let event = json!({ "action": "edited", "changes": changes });
    visit.announce_line_comment(place, &pull, &pull.line_comments[index], event);
    get(visit)
}

pub(super) fn delete(visit: &mut Visit<'_>) -> Answer {
    let (place, mut pull, index) = find(visit)?;
    let comment = pull.line_comments.remove(index);
    visit.touch(place).pull = Some(pull.clone());
    visit.announce_line_comment(place, &pull, &comment, json!({ "action": "deleted" }));
    Ok(empty(204))
}

pub(super) fn find(visit: &Visit<'_>) -> Result<(Place, Pull, usize), Refusal> {
    let is_it = |comment: &LineComment| visit.arguments[0].parse() == Ok(comment.text.id);
    let within = |place| {
        let pull = visit.issue(place).pull.as_ref()?;
        pull.line_comments.iter().position(is_it).map(|index| (place, pull.clone(), index))
    };
    visit.places().find_map(within).ok_or_else(not_found)
}

/// In REST's description, what an outdated comment lacks cannot be null.
fn shown(visit: &Visit<'_>, place: Place, comment: &LineComment) -> Value {
    let mut shown = shape(visit, visit.issue(place), comment);
    if let Some(fields) = shown.as_object_mut().filter(|_| comment.anchor.current.is_none()) {
        fields.retain(|name, _| !["line", "position"].contains(&name.as_str()));
    }
    shown
}

fn shape(visit: &Visit<'_>, issue: &Issue, comment: &LineComment) -> Value {
    let LineComment { text, review, replies_to, anchor } = comment;
    let Anchor { path, hunk, is_on_file, original, current } = anchor;
    let (node, current) = (format!("PRRC_{}", text.id), current.as_ref());
    let mut own = json!({
        "id": text.id, "node_id": node, "pull_request_review_id": review, "body": text.body,
        "user": visit.user_json(&text.author), "author_association": visit.association(&text.author),
        "path": path, "diff_hunk": hunk, "subject_type": if *is_on_file { "file" } else { "line" },
        "commit_id": current.unwrap_or(original).commit, "original_commit_id": original.commit,
        "position": current.map(|spot| spot.position), "original_position": original.position,
        "line": current.map(|spot| spot.end.1), "original_line": original.end.1, "side": original.end.0,
        "start_line": current.and_then(|spot| spot.start).map(|start| start.1),
        "original_start_line": original.start.map(|start| start.1),
        "start_side": original.start.map(|start| start.0), "reactions": visit.reactions_json(&node),
        "created_at": timestamp(text.at), "updated_at": timestamp(text.edited_at.unwrap_or(text.at)),
        "url": visit.url(&format!("pulls/comments/{}", text.id)), "html_url": some_url(),
        "pull_request_url": visit.url(&format!("pulls/{}", issue.number)),
        "_links": padded(json!({}), &[("self html pull_request", json!({ "href": some_url() }))]),
    });
    if let Some(id) = replies_to {
        own["in_reply_to_id"] = json!(id);
    }
    own
}

impl Visit<'_> {
    pub(super) fn announce_line_comment(
        &mut self,
        place: Place,
        pull: &Pull,
        comment: &LineComment,
        mut payload: Value,
    ) {
        payload["comment"] = shape(self, self.issue(place), comment);
        payload["pull_request"] = self.pull_json(self.issue(place), pull);
        self.emit("pull_request_review_comment", payload);
    }
}
