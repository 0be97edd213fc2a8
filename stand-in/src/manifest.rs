//! Creating the app from a manifest.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;
use shared::config::is_loopback;

use super::call::{Answer, Call, not_found, redirect, refuse, reply, web_page};
use super::world::{now, random_text};
use super::{Account, OWNER, Registration, World};
use hubgate_local::html::escape;
use shared::github::rights;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Manifest {
    name: String,
    url: String,
    hook_attributes: Option<Hook>,
    redirect_url: String,
    callback_urls: Vec<String>,
    setup_url: Option<String>,
    setup_on_update: bool,
    public: bool,
    default_events: Vec<String>,
    default_permissions: BTreeMap<String, String>,
    request_oauth_on_install: bool,
}

#[derive(Deserialize)]
struct Hook {
    url: String,
    active: Option<bool>,
}

pub fn confirm(world: &mut World, call: &Call) -> Answer {
    let organization =
        call.path().strip_prefix("/organizations/").and_then(|p| p.split('/').next());
    let owner = organization.map_or(world.accounts.get(&OWNER), |login| world.account_named(login));
    let &Account { id: owner, is_managed, .. } = owner.ok_or_else(not_found)?;
    let text = call.form("manifest").unwrap_or_default();
    let manifest: Manifest =
        serde_json::from_str(&text).map_err(|e| refuse(422, &e.to_string()))?;
    validate(&manifest).map_err(|problem| refuse(422, problem))?;
    if is_managed && !manifest.public {
        return Err(refuse(422, "A managed user cannot own a private app"));
    }
    if call.form("confirmed").is_none() {
        let form = format!(
            "<form method=post><input type=hidden name=manifest value=\"{}\">\
             <button name=confirmed value=1>Create GitHub App</button></form>",
            escape(&text)
        );
        return Ok(web_page(&format!("Create {}", manifest.name), &form));
    }

    let webhook_active =
        manifest.hook_attributes.as_ref().is_some_and(|hook| hook.active != Some(false));
    world.app = Some(Registration {
        slug: manifest.name.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "-"),
        callback_urls: manifest.callback_urls,
        setup_url: manifest.setup_url,
        webhook_url: manifest.hook_attributes.map(|hook| hook.url),
        webhook_active,
        webhook_secret: webhook_active.then(|| random_text("")),
        permissions: manifest.default_permissions,
        events: manifest.default_events,
        request_oauth_on_install: manifest.request_oauth_on_install,
        owner,
        is_private: !manifest.public,
        ..Registration::generate().map_err(|_| refuse(500, "No key could be made"))?
    });
    world.emit("ping", json!({ "zen": "Sent before anything is deployed." }));
    let code = random_text("");
    world.manifest_codes = [(code.clone(), now() + 3600)].into();
    redirect(&manifest.redirect_url, &[("code", Some(code)), ("state", call.query("state"))])
}

fn validate(manifest: &Manifest) -> Result<(), &'static str> {
    let hook = manifest.hook_attributes.as_ref();
    if manifest.url.is_empty() || manifest.name.len() > 34 {
        return Err("An app needs a url, and a name of at most 34 characters");
    }
    if hook.is_some_and(|hook| hook.url.parse().map_or(true, |url| is_loopback(&url))) {
        return Err(
            "Hook url is not supported because it isn't reachable over the public Internet",
        );
    }
    let is_known =
        |name: &String| rights::is_permission(name) && rights::name_in_manifest(name) == name;
    if !manifest.default_permissions.keys().all(is_known) {
        return Err("Default permission records resource is not included in the list");
    }
    for event in &manifest.default_events {
        if hook.is_none() {
            return Err("Hook url cannot be blank");
        } else if rights::permissions_for(event).is_empty() {
            return Err("Default events unsupported");
        } else if !rights::is_open(event, &manifest.default_permissions) {
            return Err("Default events are not supported by permissions");
        }
    }
    Ok(())
}

pub fn convert(world: &mut World, code: &str) -> Answer {
    world
        .manifest_codes
        .remove(code)
        .filter(|expires_at| *expires_at > now())
        .ok_or_else(not_found)?;
    let app = world.app()?;
    let mut body = world.app_json(app);
    body["client_secret"] = json!(app.client_secret);
    body["pem"] = json!(app.private_key);
    body["webhook_secret"] = json!(app.webhook_secret);
    Ok(reply(201, &body))
}
