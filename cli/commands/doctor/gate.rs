//! Whether each entry of the `SIGN_IN_*` lists can match, and whether a removal would be heard of.

use futures_util::{StreamExt, stream};
use serde_json::Value;
use shared::Result;
use shared::config::Settings;
use shared::github::{App, Rest};
use shared::session::{Entry, Gate};
use shared::state::HandoffTargets;

use super::settings::{secret, sentences};
use super::{Finding, fail, not_checked, pass, warn};

const AT_ONCE: usize = 10;

enum Verdict {
    Sound,
    Unpinned(Entry),
    Doubtful(&'static str),
    Never(&'static str),
}

pub async fn entries(settings: &Settings) -> Finding {
    let gate: Gate = match settings.load() {
        Ok(gate) => gate,
        Err(problems) => return fail(sentences(&problems), "Set it as docs/access.md describes."),
    };
    if gate.admits_anyone {
        return pass("Anyone may sign in.");
    }
    let Ok(app) = settings.load::<App>() else {
        return not_checked("The app's id or its key is missing or not valid.");
    };
    let app = &app;
    let installations = app.some_installations(100).await;
    let any =
        installations.map(|all| all.iter().find(|found| !found.suspended).map(|found| found.id));
    let entries = gate.users.iter().map(|entry| (entry, true));
    let checks = entries.chain(gate.groups.iter().map(|entry| (entry, false))).map(
        async |(entry, is_user)| {
            let verdict = match (is_user, &any) {
                (false, _) => group(app, entry).await,
                (true, Ok(Some(installation))) => user(app, *installation, entry).await,
                (true, Ok(None)) => {
                    Ok(Verdict::Doubtful("cannot be looked up until the app is installed"))
                }
                (true, Err(error)) => Err(error.clone()),
            };
            (entry, verdict)
        },
    );
    summarize(stream::iter(checks).buffered(AT_ONCE).collect().await)
}

fn summarize(verdicts: Vec<(&Entry, Result<Verdict>)>) -> Finding {
    let (mut faults, mut pinned, mut is_fatal, mut outage) = (Vec::new(), Vec::new(), false, None);
    for (entry, verdict) in verdicts {
        match verdict {
            Ok(Verdict::Sound) => {}
            Ok(Verdict::Unpinned(form)) => {
                faults.push(format!(
                    "{entry} is not pinned, so would admit whoever takes that name."
                ));
                pinned.push(form.to_string());
            }
            Ok(Verdict::Doubtful(why)) => faults.push(format!("{entry} {why}.")),
            Ok(Verdict::Never(why)) => {
                faults.push(format!("{entry} can never match: {why}."));
                is_fatal = true;
            }
            Err(error) => outage = Some(error),
        }
    }
    let fix = match pinned.join(", ") {
        none if none.is_empty() => "Correct the entry, or install the app there.".into(),
        forms => format!("Write: {forms}"),
    };
    match outage {
        _ if is_fatal => fail(faults.join(" "), fix),
        _ if !faults.is_empty() => warn(faults.join(" "), fix),
        Some(error) => not_checked(error.to_string()),
        None => pass("Each entry is pinned, and can match."),
    }
}

async fn user(app: &App, installation: i64, entry: &Entry) -> Result<Verdict> {
    let call = Rest::get(format!("/users/{}", entry.name)).accepting(404);
    let found: Value = app.rest(installation, &call).await?.json()?;
    Ok(match (found["id"].as_i64().filter(|_| found["type"] == "User"), entry.id) {
        (None, None) => Verdict::Never("no user has that name, until a stranger takes it"),
        (Some(id), None) => Verdict::Unpinned(entry.pinned_to(id)),
        (found, pinned) if found == pinned => Verdict::Sound,
        _ => Verdict::Doubtful("admits the user with that id, who does not have that name"),
    })
}

async fn group(app: &App, entry: &Entry) -> Result<Verdict> {
    let Some(installation) = app.installation_on(&entry.name).await? else {
        return Ok(Verdict::Never("the app is not installed on an organization of that name"));
    };
    let id = installation.account.as_ref().map_or(0, |account| account.id);
    if entry.id.is_some_and(|pinned| pinned != id) {
        return Ok(Verdict::Never("that organization has another id"));
    } else if installation.suspended {
        return Ok(Verdict::Never("the app is suspended there"));
    } else if !installation.has_permission("members") {
        return Ok(Verdict::Never("the app may not read members there"));
    }
    let Some(slug) = &entry.team else {
        return Ok(if entry.id.is_some() {
            Verdict::Sound
        } else {
            Verdict::Unpinned(entry.pinned_to(id))
        });
    };
    let path = match entry.team_id {
        Some(team) => format!("/organizations/{id}/team/{team}"),
        None => format!("/orgs/{}/teams/{slug}", entry.name),
    };
    let found: Value = app.rest(installation.id, &Rest::get(path).accepting(404)).await?.json()?;
    Ok(match (found["id"].as_i64(), entry.team_id) {
        (None, _) => Verdict::Never("there is no such team"),
        (Some(team), None) => Verdict::Unpinned(entry.pinned_to(id).with_team_pinned_to(team)),
        _ if found["slug"] == **slug => Verdict::Sound,
        _ => Verdict::Doubtful("admits the team with that id, which does not have that name"),
    })
}

/// `subscribed` has the app's events, if GitHub told them.
pub fn events(settings: &Settings, subscribed: Option<&[String]>) -> Finding {
    let Ok(gate) = settings.load::<Gate>() else { return not_checked("A list is not valid.") };
    let needed: &[&str] = match gate.groups.iter().map(|entry| entry.team.is_some()).max() {
        None => return pass("No session depends on an organization or a team."),
        Some(false) => &["organization"],
        Some(true) => &["organization", "membership", "team"],
    };
    let Some(subscribed) = subscribed else {
        return not_checked("GitHub did not say which events the app gets.");
    };
    let lacking = needed.iter().copied().filter(|event| !subscribed.iter().any(|e| e == event));
    match lacking.collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => pass("The app hears of removals, which end sessions at once."),
        lacking => fail(
            "Someone who is removed keeps their session for up to 24 hours.",
            format!("In the app's settings on GitHub, subscribe to: {lacking}."),
        ),
    }
}

pub fn handoff_secret(settings: &Settings) -> Finding {
    match settings.get("HANDOFF_SECRET") {
        None => pass("HANDOFF_SECRET is not set, so no preview can sign in."),
        Some(_) => secret::<HandoffTargets>(settings, "HANDOFF_SECRET", "is 32 or more characters"),
    }
}
