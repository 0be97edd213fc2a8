//! The page where a person installs the app, asks for that, or manages an installation.

use cookie::Cookie;

use super::call::{Answer, Call, not_found, redirect, refuse, web_page};
use super::oauth::{USER_COOKIE, signed_in_as, user_buttons};
use super::{Account, World, manage};
use hubgate_local::html::escape;

/// `slug` is the app's name, if the path has one.
pub fn page(world: &mut World, call: &Call, slug: Option<&str>) -> Answer {
    let own = world.app()?.slug.clone();
    if slug.is_some_and(|slug| slug != own) {
        return Err(not_found());
    }
    let mut cookies = Cookie::split_parse(call.header("cookie").unwrap_or("")).flatten();
    let cookie = cookies.find(|cookie| cookie.name() == USER_COOKIE);
    let user = match call.header("authorization") {
        Some(_) => Some(world.person_of(call).ok_or_else(|| refuse(401, "Bad credentials"))?),
        None => cookie.and_then(|cookie| world.account_by(cookie.value())),
    };
    let Some(user) = user else { return sign_in(world, call) };
    if call.method() == "POST" {
        return manage::submit(world, call, user);
    }
    let target = call.query("suggested_target_id").and_then(|id| id.parse().ok());
    let accounts = world
        .accounts
        .values()
        .filter(|account| world.belongs(user, account.id) && world.app_admits(account.id, false));
    let accounts = accounts.filter(|account| target.is_none_or(|id: i64| id == account.id));
    let forms: String = accounts.map(|account| form(world, user, account)).collect();
    Ok(web_page(&format!("Install {own}"), &(forms + "<p><a href=/>Cancel</a></p>")))
}

/// As on GitHub, someone who is signed out comes back to this page afterwards.
fn sign_in(world: &World, call: &Call) -> Answer {
    match call.form("user").and_then(|name| world.account_by(&name)) {
        Some(user) => {
            let page = format!("{}{}?{}", call.origin, call.path(), call.query_text());
            Ok(signed_in_as(redirect(&page, &[])?, user))
        }
        None => Ok(web_page("Sign in", &user_buttons(world))),
    }
}

fn form(world: &World, user: i64, account: &Account) -> String {
    let (id, login) = (account.id, escape(&account.login));
    let button = |act: &str, label: &str| format!(" <button name=act value={act}>{label}</button>");
    let asking = world.install_requests.get(&id);
    let fields = if world.owns(user, id) {
        let installation = world.installation_on(id);
        let mut buttons = button("install", &format!("Install on {login}"));
        if let Some(found) = installation {
            buttons += &match found.suspended {
                true => button("unsuspend", &format!("Unsuspend on {login}")),
                false => button("suspend", &format!("Suspend on {login}")),
            };
            buttons += &button("uninstall", &format!("Uninstall from {login}"));
        }
        if let Some(member) = asking.and_then(|members| members.first()) {
            buttons += &format!("<p>{} has asked for it.", escape(&world.accounts[member].login));
            buttons += &(button("approve", "Approve the request")
                + &button("cancel", "Cancel the request"));
        }
        format!("{}<p>{buttons}", choice(world, id))
    } else if asking.is_some_and(|members| members.contains(&user)) {
        format!("<p>You have asked an owner.{}", button("cancel", "Cancel the request"))
    } else {
        button("request", &format!("Ask an owner of {login}"))
    };
    format!(
        "<form method=post><input type=hidden name=account value={id}>\
         <fieldset><legend>{login}</legend>{fields}</fieldset></form>"
    )
}

fn choice(world: &World, account: i64) -> String {
    let repositories = world.repositories.values().filter(|found| found.owner == account);
    let today = world.installation_on(account).map(|installation| &installation.selected);
    let boxes = repositories.map(|repository| {
        let (id, name) = (repository.id, escape(&repository.name));
        let is_chosen =
            today.is_some_and(|chosen| chosen.as_ref().is_some_and(|ids| ids.contains(&id)));
        let checked = if is_chosen { " checked" } else { "" };
        format!("<label><input type=checkbox name=repository value={id}{checked}> {name}</label>")
    });
    let state = match today {
        Some(Some(_)) => "It is installed on those that are ticked. ",
        Some(None) => "It is installed on all. ",
        None => "",
    };
    format!("<p>{state}Tick some repositories, or none for all.</p>{}", String::from_iter(boxes))
}
