//! Reviews of a pull request, and asking for them.

use serde::Deserialize;
use serde_json::{Value, json};

use super::stored::Review;
use super::visit::{Visit, invalid};
use crate::call::{Answer, reply};
use crate::shapes::{padded, some_url, timestamp};
use crate::world::now;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Submission {
    event: String,
    body: String,
    commit_id: Option<String>,
    comments: Vec<Value>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Asked {
    reviewers: Vec<String>,
    team_reviewers: Vec<String>,
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    Ok(visit.call.page(None, &visit.pull()?.1.reviews, |review| shape(visit, review)))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let ((place, mut pull), Submission { event, body, commit_id, comments }) =
        (visit.pull()?, visit.body()?);
    let state = match event.as_str() {
        _ if !comments.is_empty() => return Err(invalid("the stand-in has no comments on lines")),
        "APPROVE" => "APPROVED",
        "REQUEST_CHANGES" => "CHANGES_REQUESTED",
        "COMMENT" => "COMMENTED",
        _ => {
            return Err(invalid(
                "the stand-in needs the event APPROVE, REQUEST_CHANGES or COMMENT",
            ));
        }
    };
    if event != "APPROVE" && body.trim().is_empty() {
        return Err(invalid("such a review needs a body"));
    }
    if event != "COMMENT" && visit.issue(place).author == visit.sender {
        return Err(invalid("its author can only comment on a pull request"));
    }
    let (id, sha) = (visit.world.new_id(), commit_id.unwrap_or_else(|| pull.head.sha.clone()));
    let review =
        Review { id, author: visit.sender.clone(), state: state.into(), body, sha, at: now() };
    let shown = shape(visit, pull.reviews.push_mut(review));
    pull.reviewers.retain(|login| *login != visit.sender);
    visit.touch(place).pull = Some(pull.clone());

    // An event has the state in small letters.
    let review = padded(shown.clone(), &[("state", state.to_lowercase().into())]);
    let pull = visit.pull_json(visit.issue(place), &pull);
    visit.emit(
        "pull_request_review",
        json!({ "action": "submitted", "review": review, "pull_request": pull }),
    );
    Ok(reply(200, &shown))
}

pub(super) fn request(visit: &mut Visit<'_>) -> Answer {
    let ((place, mut pull), Asked { reviewers, team_reviewers }) = (visit.pull()?, visit.body()?);
    if !team_reviewers.is_empty() {
        return Err(invalid("the stand-in cannot ask a team for a review"));
    }
    let may_review = |login: &String| {
        let found = visit
            .world
            .account_named(login)
            .filter(|found| found.login != visit.issue(place).author);
        found
            .filter(|found| visit.world.can_read(found.id, &visit.repository))
            .map(|found| found.login.clone())
    };
    let logins = reviewers.iter().map(may_review).collect::<Option<Vec<_>>>();
    for login in
        logins.ok_or_else(|| invalid("only collaborators other than its author can be asked"))?
    {
        if !pull.reviewers.contains(&login) {
            let event = json!({ "action": "review_requested", "requested_reviewer": visit.user_json(&login) });
            pull.reviewers.push(login);
            visit.touch(place).pull = Some(pull.clone());
            visit.announce(place, event);
        }
    }
    Ok(reply(201, &visit.pull_json(visit.issue(place), &pull)))
}

fn shape(visit: &Visit<'_>, Review { id, author, state, body, sha, at }: &Review) -> Value {
    json!({
        "id": id, "node_id": format!("PRR_{id}"), "state": state, "body": body, "commit_id": sha,
        "user": visit.user_json(author), "author_association": visit.association(author),
        "submitted_at": timestamp(*at), "html_url": some_url(),
        "pull_request_url": visit.url(&format!("pulls/{}", visit.arguments[0])),
        "_links": padded(json!({}), &[("html pull_request", json!({ "href": some_url() }))]),
    })
}
