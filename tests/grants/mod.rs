//! Services that act as a user who is away. Their files are in `tests/with-services/services`.

mod consent;

use crate::harness::*;
use crate::named_services::deploy;

pub const GRANTS: &str = "/api/auth/grants";

/// With the services deployed, and the app on `acme` as installation 1008.
pub async fn stage(app: &App) -> Browser {
    deploy(app).await;
    app.install(ACME).await;
    app.signed_in(OWNER).await
}

pub fn begin(browser: &Browser, service: &str) -> Outgoing {
    browser.post(GRANTS, json!({ "service": service }).to_string())
}

/// Gets as far as the callback.
pub async fn come_back(browser: &Browser, service: &str, user: i64) -> Outgoing {
    let page = begin(browser, service).await.ok()["url"].take();
    browser.get(&browser.authorize(page.as_str().unwrap(), user).await)
}

pub async fn grant(browser: &Browser, service: &str) {
    let user = browser.session().await["user"]["id"].as_i64().unwrap();
    come_back(browser, service, user).await.await.assert_goes_to("/account");
}

pub fn revoke(browser: &Browser, service: &str) -> Outgoing {
    browser.post(GRANTS, json!({ "service": service, "revoke": true }).to_string())
}

pub async fn listed(browser: &Browser, service: &str) -> Value {
    let all = browser.get(GRANTS).await.ok()["grants"].take();
    all.as_array()
        .unwrap()
        .iter()
        .find(|row| row["service"] == service)
        .cloned()
        .unwrap_or_default()
}

/// How many pairs GitHub honours, and how many narrowed tokens.
pub fn live(app: &App) -> (usize, usize) {
    let world = app.github.world();
    (world.grants.len(), world.scoped.len())
}

/// Deploys one changed file, on `dev`.
pub async fn edit(app: &App, service: &str, from: &str, to: &str) {
    let mut files = service_files();
    files.entry(format!("{service}.toml")).and_modify(|text| *text = text.replace(from, to));
    app.gateway.deploy_services(files).await;
}
