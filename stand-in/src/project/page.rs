//! The stand-in's front page, where a person opens an issue and sees what a bot has done.

use bytes::Bytes;
use http::Response;
use hubgate_local::html::escape;

use super::issues::Draft;
use super::stored::{Issue, LineComment, Review};
use super::visit::Visit;
use crate::call::{Answer, Call, not_found, redirect, web_page};
use crate::git::Store;
use crate::{OWNER, World};

pub fn show(world: &World) -> Response<Bytes> {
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
    let issues = world.issues.iter().rev().filter_map(|issue| section(world, issue));
    let manage = "<p><a href=/settings/installations>Manage installations</a></p>";
    web_page("Issues", &(form + &issues.collect::<String>() + manage))
}

pub fn open_issue(world: &mut World, store: &Store, call: &Call) -> Answer {
    let repository =
        call.form("repository").and_then(|id| world.repositories.get(&id.parse().ok()?));
    let (repository, sender) =
        (repository.ok_or_else(not_found)?.clone(), world.accounts[&OWNER].login.clone());
    let draft = Draft { title: call.form("title").unwrap_or_default(), ..Draft::default() };
    Visit { world, store, call, repository, sender, arguments: Vec::new() }.open(draft, None)?;
    redirect(&call.origin, &[])
}

fn section(world: &World, issue: &Issue) -> Option<String> {
    let repository = world.full_name(world.repositories.get(&issue.repository)?);
    let legend = escape(&format!("{repository}#{}: {}", issue.number, issue.title));
    let mut facts =
        Vec::from_iter(issue.closed_at.map(|_| ("State".to_owned(), "closed".to_owned())));
    facts.extend(issue.labels.iter().map(|name| ("Label".to_owned(), name.clone())));
    if let Some(pull) = &issue.pull {
        let verb = if pull.merge.is_some() { "Merged" } else { "Would merge" };
        facts.push((verb.into(), format!("{} into {}", pull.head.branch, pull.base.branch)));
        facts.extend(pull.reviewers.iter().map(|login| ("Asked to review".into(), login.clone())));
        let review = |one: &Review| (one.author.clone(), format!("{} {}", one.state, one.body));
        facts.extend(pull.reviews.iter().map(review));
        facts.extend(pull.line_comments.iter().map(|LineComment { text, anchor, .. }| {
            let line = anchor.current.as_ref().map_or("outdated".into(), |at| at.end.1.to_string());
            (format!("{} on {}:{line}", text.author, anchor.path), text.body.clone())
        }));
        let project = world.projects.get(&issue.repository)?;
        facts.extend(project.current_statuses(&pull.head.sha).into_iter().map(|status| {
            let description = status.description.as_deref().unwrap_or_default();
            (status.context().into(), format!("{} {description}", status.state))
        }));
        facts.extend(project.current_runs(&pull.head.sha).into_iter().map(|run| {
            let summary = run.output.as_ref().and_then(|output| output.summary.lines().next());
            let state = run.conclusion.as_ref().or(run.status.as_ref()).map_or("", String::as_str);
            (run.name.clone(), format!("{state} {}", summary.unwrap_or_default()))
        }));
    }
    facts.extend(
        issue.comments.iter().map(|comment| (comment.author.clone(), comment.body.clone())),
    );
    let lines = facts
        .iter()
        .map(|(what, text)| format!("<p><b>{}</b>: {}</p>", escape(what), escape(text)));
    let none = if issue.comments.is_empty() {
        "<p>No comment yet. <a href=/>Look again</a></p>"
    } else {
        ""
    };
    Some(format!(
        "<fieldset><legend>{legend}</legend>{}{none}</fieldset>",
        lines.collect::<String>()
    ))
}
