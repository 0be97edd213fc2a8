//! Reviews of a pull request, and asking for them.

use serde::Deserialize;
use serde_json::{Value, json};

use super::anchors::{Diffs, Target};
use super::comments::check_text;
use super::stored::{Anchor, Comment, LineComment, Pull, Review};
use super::visit::{Place, Visit, invalid};
use crate::call::{Answer, Refusal, reply};
use crate::git::Bare;
use crate::shapes::{padded, some_url, timestamp};
use crate::world::now;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Submission {
    event: String,
    body: String,
    commit_id: Option<String>,
    comments: Vec<OnLines>,
}

#[derive(Deserialize)]
struct OnLines {
    body: String,
    #[serde(flatten)]
    target: Target,
}

/// A review that has been checked.
pub(super) struct Verdict {
    pub state: &'static str,
    pub body: String,
    pub sha: String,
}

/// One of its comments.
pub(super) struct Remark {
    pub body: String,
    pub anchor: Anchor,
    pub replies_to: Option<i64>,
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
    let (git, (place, pull)) = (visit.git()?, visit.pull()?);
    let Submission { event, body, commit_id, comments } = visit.body()?;
    let state = match event.as_str() {
        "APPROVE" => "APPROVED",
        "REQUEST_CHANGES" => "CHANGES_REQUESTED",
        "COMMENT" => "COMMENTED",
        _ => {
            return Err(invalid(
                "the stand-in needs the event APPROVE, REQUEST_CHANGES or COMMENT",
            ));
        }
    };
    if event != "APPROVE" && body.trim().is_empty() && comments.is_empty() {
        return Err(invalid("such a review needs a body"));
    }
    if event != "COMMENT" && visit.issue(place).author == visit.sender {
        return Err(invalid("its author can only comment on a pull request"));
    }
    let sha = commit_within(&git, &pull, commit_id.unwrap_or_else(|| pull.head.sha.clone()))?;
    let mut diffs = Diffs::of(&git, &pull);
    let remarks = comments.into_iter().map(|OnLines { body, target }| {
        Ok(Remark {
            body: check_text(body)?,
            anchor: diffs.anchor(&sha, target)?,
            replies_to: None,
        })
    });
    let remarks = remarks.collect::<Result<_, Refusal>>()?;
    Ok(reply(200, &submit(visit, place, pull, Verdict { state, body, sha }, remarks).0))
}

/// The whole hash of a commit that the repository has, and that is not already in the base.
pub(super) fn commit_within(git: &Bare, pull: &Pull, sha: String) -> Result<String, Refusal> {
    let is_within = git.commit(&sha).is_some_and(|commit| commit.sha == sha)
        && git.merge_base(&pull.base.sha, &sha).is_some_and(|shared| shared != sha);
    if is_within { Ok(sha) } else { Err(invalid("commit_id is not part of the pull request")) }
}

/// Returns the review as it is shown, and its comments.
pub(super) fn submit(
    visit: &mut Visit<'_>,
    place: Place,
    mut pull: Pull,
    Verdict { state, body, sha }: Verdict,
    remarks: Vec<Remark>,
) -> (Value, Vec<LineComment>) {
    let (id, author, at) = (visit.world.new_id(), visit.sender.clone(), now());
    let comments =
        Vec::from_iter(remarks.into_iter().map(|Remark { body, anchor, replies_to }| {
            let text = Comment {
                id: visit.world.new_id(),
                author: author.clone(),
                body,
                at,
                edited_at: None,
            };
            LineComment { text, review: id, replies_to, anchor }
        }));
    pull.reviewers.retain(|login| *login != author);
    pull.line_comments.extend_from_slice(&comments);
    let review = Review { id, author, state: state.into(), body, sha, at };
    let shown = shape(visit, pull.reviews.push_mut(review));
    visit.touch(place).pull = Some(pull.clone());

    // An event has the state in small letters.
    let review = padded(shown.clone(), &[("state", state.to_lowercase().into())]);
    let about = visit.pull_json(visit.issue(place), &pull);
    visit.emit(
        "pull_request_review",
        json!({ "action": "submitted", "review": review, "pull_request": about }),
    );
    for comment in &comments {
        visit.announce_line_comment(place, &pull, comment, json!({ "action": "created" }));
    }
    (shown, comments)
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
