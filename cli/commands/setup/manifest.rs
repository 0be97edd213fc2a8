//! The browser's part of GitHub's manifest flow.

use std::io::{IsTerminal, stdout};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use http::StatusCode;
use http_body_util::Full;
use serde_json::{Value, json};
use shared::config::{Settings, Site, is_loopback};
use shared::github::Hosts;
use shared::http::paths;
use tokio::sync::mpsc;
use url::form_urlencoded;

use super::questions::{Plan, audience};
use crate::html::{escape, page};
use crate::{private_files, server};

/// Serves the form that sends the manifest to GitHub, and returns the code that comes back.
pub async fn have_user_create_app(plan: &Plan, settings: &Settings, open: bool) -> Result<String> {
    let (site, hosts): (Site, Hosts) = settings.with(&plan.values).load()?;
    let (listener, origin) = server::listen(0).await?;
    // Another user of this machine who cannot see our output cannot hand us an app of theirs.
    let state = private_files::new_secret();
    let start = format!("/{}", &private_files::new_secret()[..16]);

    let owner = plan.owner.as_ref().map(|org| format!("/organizations/{org}")).unwrap_or_default();
    let mut action = hosts.web(&format!("{owner}/settings/apps/new"));
    action.query_pairs_mut().append_pair("state", &state);
    let form = format!(
        "<p>GitHub will ask you to confirm an app for {}. {}</p><p>{}</p>\
         <form method=post action=\"{}\"><input type=hidden name=manifest value=\"{}\">\
         <button autofocus>Continue to GitHub</button></form>",
        escape(site.origin()),
        escape(&plan.scope.summary()),
        escape(&audience(plan.public, plan.owner.as_deref())),
        escape(action.as_str()),
        escape(&manifest(plan, &site, &format!("{origin}/created")).to_string()),
    );

    let link = format!("{origin}{start}");
    let (sender, mut codes) = mpsc::unbounded_channel();
    tokio::spawn(server::serve(listener, move |request| {
        let query = form_urlencoded::parse(request.uri().query().unwrap_or("").as_bytes());
        let parameter = |name| query.into_iter().find(|(found, _)| found == name).map(|(_, v)| v);
        let response = match (parameter("code"), parameter("state")) {
            _ if request.uri().path() == start => page("Create your GitHub App", &form),
            (Some(code), Some(returned)) if returned == state => {
                sender.send(code.into_owned()).ok();
                page(
                    "The app is created",
                    "<p>You can close this tab and go back to the terminal.</p>",
                )
            }
            _ => {
                let mut refusal =
                    page("Wrong link", "<p>Open the link that the terminal shows.</p>");
                *refusal.status_mut() = StatusCode::BAD_REQUEST;
                refusal
            }
        };
        async { response.map(Full::new) }
    }));

    println!("Open {link} to create the app.");
    if open && stdout().is_terminal() {
        let opener = if cfg!(target_os = "macos") { "open" } else { "xdg-open" };
        Command::new(opener).arg(&link).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();
    }
    let code = tokio::time::timeout(Duration::from_secs(3600), codes.recv()).await;
    code.ok().flatten().context("no app was created within an hour")
}

fn manifest(plan: &Plan, site: &Site, redirect_url: &str) -> Value {
    let webhook = site.url(paths::WEBHOOK);
    // GitHub wants a webhook URL even when it is off, and refuses one on localhost.
    let hook = if is_loopback(&webhook) {
        json!({ "url": "https://hubgate.invalid/webhook-is-off", "active": false })
    } else {
        json!({ "url": webhook.as_str(), "active": true })
    };
    json!({
        "name": plan.name,
        "url": site.origin(),
        "public": plan.public,
        "redirect_url": redirect_url,
        "hook_attributes": hook,
        "callback_urls": [site.url(paths::AUTH).as_str()],
        "setup_url": site.url(paths::INSTALL_CALLBACK).as_str(),
        "setup_on_update": true,
        // Its code would come without our PKCE challenge.
        "request_oauth_on_install": false,
        "default_events": plan.scope.events,
        "default_permissions": plan.scope.permissions,
    })
}
