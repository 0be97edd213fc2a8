//! The page where a user installs the app.

use std::collections::BTreeSet;

use cookie::Cookie;

use super::call::{Answer, Call, not_found, redirect, web_page};
use super::oauth::{USER_COOKIE, signed_in_as, user_buttons};
use super::{Account, World};
use hubgate_local::html::escape;

pub fn page(world: &mut World, call: &Call, slug: &str) -> Answer {
    if world.app()?.slug != slug {
        return Err(not_found());
    }
    let mut cookies = Cookie::split_parse(call.header("cookie").unwrap_or("")).flatten();
    let user =
        cookies.find(|cookie| cookie.name() == USER_COOKIE).and_then(|c| c.value().parse().ok());
    let user = user.filter(|id| world.accounts.contains_key(id));
    let Some(user) = user else { return sign_in(world, call) };
    if call.method() == "POST" {
        return submit(world, call, user);
    }
    let target = call.query("suggested_target_id").and_then(|id| id.parse().ok());
    let accounts = world
        .accounts
        .values()
        .filter(|account| world.belongs(user, account.id) && world.app_admits(account.id, false));
    let accounts = accounts.filter(|account| target.is_none_or(|id: i64| id == account.id));
    let forms: String = accounts.map(|account| form(world, user, account)).collect();
    Ok(web_page(&format!("Install {slug}"), &forms))
}

/// As on GitHub, someone who is signed out comes back to this page afterwards.
fn sign_in(world: &World, call: &Call) -> Answer {
    match call
        .form("user")
        .and_then(|id| id.parse().ok())
        .filter(|id| world.accounts.contains_key(id))
    {
        Some(user) => {
            let page = format!("{}{}?{}", call.origin, call.path(), call.query_text());
            Ok(signed_in_as(redirect(&page, &[])?, user))
        }
        None => Ok(web_page("Sign in", &user_buttons(world))),
    }
}

fn form(world: &World, user: i64, account: &Account) -> String {
    let (id, login) = (account.id, escape(&account.login));
    let fields = if world.owns(user, id) {
        let repositories = world.repositories.values().filter(|repository| repository.owner == id);
        let today = world.installation_on(id).map(|installation| &installation.selected);
        let boxes = repositories.map(|repository| {
            let (id, name) = (repository.id, escape(&repository.name));
            let is_chosen =
                today.is_some_and(|chosen| chosen.as_ref().is_some_and(|ids| ids.contains(&id)));
            let checked = if is_chosen { " checked" } else { "" };
            format!(
                "<label><input type=checkbox name=repository value={id}{checked}> {name}</label>"
            )
        });
        let state = match today {
            Some(Some(_)) => "It is installed on those that are ticked. ",
            Some(None) => "It is installed on all. ",
            None => "",
        };
        format!(
            "<p>{state}Tick some repositories, or none for all.</p>{}\
             <p><button name=account value={id}>Install on {login}</button>",
            boxes.collect::<String>()
        )
    } else {
        format!("<button name=account value={id}>Ask an owner of {login}</button>")
    };
    format!("<form method=post><fieldset><legend>{login}</legend>{fields}</fieldset></form>")
}

fn submit(world: &mut World, call: &Call, user: i64) -> Answer {
    let account = call.form("account").and_then(|id| id.parse().ok());
    let account = account.filter(|id| world.accounts.contains_key(id) && world.belongs(user, *id));
    let account = account.filter(|id| world.app_admits(*id, false)).ok_or_else(not_found)?;
    let ticked: BTreeSet<i64> =
        call.form_values("repository").filter_map(|id| id.parse().ok()).collect();
    let selected = Some(ticked).filter(|ticked| !ticked.is_empty());

    let (action, id) = match world.installation_on(account).map(|installation| installation.id) {
        _ if !world.owns(user, account) => ("request", None),
        None => ("install", Some(world.install(user, account, selected))),
        Some(id) => {
            world.select(id, selected);
            ("update", Some(id))
        }
    };

    let app = world.app()?.clone();
    let id = ("installation_id", id.map(|id| id.to_string()));
    let action = ("setup_action", Some(action.into()));
    match (app.callback_urls.first(), &app.setup_url) {
        // The user comes to the sign-in callback, with no state and a code made without PKCE.
        (Some(callback), _) if app.request_oauth_on_install => {
            redirect(callback, &[("code", Some(world.new_code(user, None, callback))), id, action])
        }
        (_, Some(setup_url)) => redirect(setup_url, &[id, action, ("state", call.query("state"))]),
        _ => Ok(web_page("Done", "<p>This app has no setup URL to go back to.</p>")),
    }
}
