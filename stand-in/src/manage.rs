//! What the buttons of the install page do. Its fields take names as well as ids.

use std::collections::BTreeSet;

use super::World;
use super::call::{Answer, Call, Refusal, not_found, redirect, refuse, web_page};

pub fn submit(world: &mut World, call: &Call, user: i64) -> Answer {
    let account = call.form("account").and_then(|name| world.account_by(&name));
    let account = account.filter(|id| world.belongs(user, *id) && world.app_admits(*id, false));
    let account = account.ok_or_else(not_found)?;
    let (is_owner, login) = (world.owns(user, account), world.accounts[&account].login.clone());
    let act = call.form("act").unwrap_or(if is_owner { "install" } else { "request" }.into());
    let installed = world.installation_on(account).map(|found| (found.id, found.suspended));
    let mut asking = world.install_requests.get(&account).into_iter().flatten().copied();
    let requester = asking.find(|member| is_owner || *member == user);
    let conflict = |why: &str| Err(refuse(409, &format!("{why} on {login}")));

    match (&*act, installed) {
        ("request", _) if is_owner => return conflict("An owner need not ask to install the app"),
        ("request", _) => {
            world.install_requests.entry(account).or_default().insert(user);
            return back_to_app(world, user, "request", None, call.query("state"));
        }
        ("approve" | "cancel", _) if requester.is_none() => {
            return conflict("There is no such request");
        }
        ("cancel", _) => {
            world
                .install_requests
                .entry(account)
                .or_default()
                .retain(|it| !is_owner && *it != user);
        }
        _ if !is_owner => {
            return Err(refuse(403, &format!("Only an owner of {login} can do that")));
        }
        ("install" | "approve", _) => {
            let (selected, is_approval) = (ticked(world, call, account)?, act == "approve");
            world.install_requests.remove(&account);
            let (action, id) = match installed {
                None => (
                    "install",
                    world.install_for(requester.filter(|_| is_approval), user, account, selected),
                ),
                Some((id, _)) => {
                    world.select(id, selected);
                    ("update", id)
                }
            };
            // An owner who approves has not come from the app.
            let state = call.query("state").filter(|_| !is_approval);
            return back_to_app(world, user, action, Some(id), state);
        }
        (_, None) => return conflict("The app is not installed"),
        ("suspend", Some((_, true))) => return conflict("The app is already suspended"),
        ("unsuspend", Some((_, false))) => return conflict("The app is not suspended"),
        ("suspend" | "unsuspend", Some((id, was))) => world.set_suspended(id, !was),
        ("uninstall", Some((id, _))) => world.uninstall(id),
        _ => return Err(not_found()),
    }
    redirect(&format!("{}{}?{}", call.origin, call.path(), call.query_text()), &[])
}

/// `None` for all.
fn ticked(world: &World, call: &Call, account: i64) -> Result<Option<BTreeSet<i64>>, Refusal> {
    let find = |name: String| {
        let mut own = world.repositories.values().filter(|found| found.owner == account);
        let found = own.find(|it| name == it.name || name.parse() == Ok(it.id));
        found.map(|it| it.id).ok_or_else(|| refuse(422, &format!("It has no repository {name}")))
    };
    let ids: BTreeSet<_> = call.form_values("repository").map(find).collect::<Result<_, _>>()?;
    Ok(Some(ids).filter(|ids| !ids.is_empty()))
}

fn back_to_app(
    world: &mut World,
    user: i64,
    action: &str,
    id: Option<i64>,
    state: Option<String>,
) -> Answer {
    let app = world.app()?.clone();
    let id = ("installation_id", id.map(|id| id.to_string()));
    let action = ("setup_action", Some(action.into()));
    match (app.callback_urls.first(), &app.setup_url) {
        // The user comes to the sign-in callback, with no state and a code made without PKCE.
        (Some(callback), _) if app.request_oauth_on_install => {
            redirect(callback, &[("code", Some(world.new_code(user, None, callback))), id, action])
        }
        (_, Some(setup_url)) => redirect(setup_url, &[id, action, ("state", state)]),
        _ => Ok(web_page("Done", "<p>This app has no setup URL to go back to.</p>")),
    }
}
