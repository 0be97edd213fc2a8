//! Issues and their comments: enough for a bot to react to.

use bytes::Bytes;
use http::Response;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::actor::Actor;
use super::call::{Answer, Call, not_found, redirect, refuse, reply, web_page};
use super::shapes::{padded, some_url, timestamp};
use super::world::now;
use super::{OWNER, Repository, World};
use hubgate_local::html::escape;

#[derive(Deserialize, Serialize)]
pub struct Issue {
    pub repository: i64,
    pub number: usize,
    pub title: String,
    pub comments: Vec<Comment>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Comment {
    pub id: i64,
    pub author: String,
    pub body: String,
    pub at: i64,
}

/// The stand-in's front page.
pub fn page(world: &World) -> Response<Bytes> {
    let live = world.installations.values().filter(|installation| !installation.suspended);
    let options =
        live.flat_map(|installation| world.covered(installation)).take(100).map(|found| {
            format!("<option value={}>{}</option>", found.id, escape(&world.full_name(found)))
        });
    let form = match options.collect::<String>() {
        none if none.is_empty() => "<p>Install the app first, from its account page.</p>".into(),
        options => format!(
            "<form method=post><p><label>Repository <select name=repository>{options}</select></label>\
             <p><label>Title <input name=title required></label><p><button>Open an issue</button></form>"
        ),
    };
    let issues = world.issues.iter().rev().filter_map(|issue| {
        let repository = escape(&world.full_name(world.repositories.get(&issue.repository)?));
        let comments = issue.comments.iter().map(|Comment { author, body, .. }| {
            format!("<p><b>{}</b>: {}</p>", escape(author), escape(body))
        });
        let comments = match comments.collect::<String>() {
            none if none.is_empty() => "<p>No comment yet. <a href=/>Look again</a></p>".into(),
            comments => comments,
        };
        let (number, title) = (issue.number, escape(&issue.title));
        Some(format!(
            "<fieldset><legend>{repository}#{number}: {title}</legend>{comments}</fieldset>"
        ))
    });
    web_page("Issues", &(form + &issues.collect::<String>()))
}

pub fn open(world: &mut World, call: &Call) -> Answer {
    let repository =
        call.form("repository").and_then(|id| world.repositories.get(&id.parse().ok()?));
    let repository = repository.ok_or_else(not_found)?.clone();
    let title = call.form("title").filter(|title| !title.trim().is_empty());
    let title = title.ok_or_else(|| refuse(422, "An issue needs a title"))?;
    let number = world.issues.iter().filter(|issue| issue.repository == repository.id).count() + 1;
    let url =
        format!("{}/api/v3/repos/{}/issues/{number}", call.origin, world.full_name(&repository));
    let issue = json!({
        "id": world.new_id(), "node_id": "I", "number": number, "title": title, "state": "open",
        "user": world.account_json(OWNER), "author_association": "MEMBER", "locked": false,
        "comments": 0, "comments_url": format!("{url}/comments"), "url": url,
        "reactions": padded(json!({ "url": some_url() }), &[("total_count +1 -1 laugh confused heart hooray eyes rocket", 0.into())]),
    });
    let issue = padded(
        issue,
        &[
            ("active_lock_reason assignee body closed_at milestone", Value::Null),
            ("assignees labels", json!([])),
            ("events_url html_url labels_url repository_url", some_url()),
            ("created_at updated_at", json!(timestamp(now()))),
        ],
    );
    let payload = json!({
        "action": "opened", "issue": issue, "sender": world.account_json(OWNER),
        "repository": world.whole_repository_value(&repository),
    });
    world.issues.push(Issue { repository: repository.id, number, title, comments: Vec::new() });
    if world.app()?.subscribes_to("issues") && is_covered(world, &repository) {
        world.emit_for(repository.owner, "issues", payload);
    }
    redirect(&call.origin, &[])
}

pub fn comments(world: &mut World, call: &Call, owner: &str, name: &str, number: &str) -> Answer {
    let actor = world.actor_of(call)?;
    let repository = world.repository_named(owner, name).ok_or_else(not_found)?;
    world.enforce_policy(actor, repository.owner)?;
    let is_it =
        |issue: &Issue| issue.repository == repository.id && number.parse() == Ok(issue.number);
    let place = world.issues.iter().position(is_it).filter(|_| world.can_see(actor, repository));
    let place = place.ok_or_else(not_found)?;
    if call.method() == "GET" {
        return Ok(call.page(None, &world.issues[place].comments, |found| shape(call, found)));
    }

    world.require(actor, repository, &["issues"], true)?;
    let author = match actor {
        Actor::User(id, _) => world.accounts[&id].login.clone(),
        Actor::Installation(..) => format!("{}[bot]", world.app()?.slug),
    };
    let body = call.json()?["body"].as_str().map(String::from);
    let body = body.ok_or_else(|| refuse(422, "Validation Failed"))?;
    let comment = Comment { id: world.new_id(), author, body, at: now() };
    Ok(reply(201, &shape(call, world.issues[place].comments.push_mut(comment))))
}

fn is_covered(world: &World, repository: &Repository) -> bool {
    let installation = world.installation_on(repository.owner);
    installation.is_some_and(|found| !found.suspended && found.covers(repository))
}

fn shape(call: &Call, Comment { id, body, at, .. }: &Comment) -> Value {
    json!({
        "id": id, "node_id": format!("IC_{id}"), "body": body, "user": null,
        "author_association": "NONE", "created_at": timestamp(*at), "updated_at": timestamp(*at),
        "url": call.origin, "html_url": call.origin, "issue_url": call.origin,
    })
}
