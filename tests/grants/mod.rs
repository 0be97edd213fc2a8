//! Services that act as a user who is away. Their files are in `tests/cases/services`.

mod consent;
mod doubt;
mod ending;
mod example;
mod keys;
pub mod page;
mod pair;
mod tokens;

use crate::harness::*;
use crate::named_services::{ask_at, deploy};
use crate::service_tokens::{USER, with_token};

pub const GRANTS: &str = "/api/auth/grants";
pub const NARROW: &str = "/token/scoped";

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

/// By default as the owner of `acme`, on its installation.
pub fn ask(app: &App, service: &str, mut body: Value) -> Outgoing {
    for (name, usual) in [("userId", OWNER), ("installationId", 1008)] {
        body.as_object_mut().unwrap().entry(name).or_insert(usual.into());
    }
    ask_at(app, USER, service, body)
}

pub async fn token(app: &App, service: &str) -> Value {
    ask(app, service, json!({})).await.ok()["token"].take()
}

pub async fn works(app: &App, token: &Value) -> bool {
    with_token(app, "/user", token).await.status == 200
}

/// Makes the pair expire, here and on GitHub, and no narrowed token be used again.
pub async fn expire(app: &App) {
    app.github.world().grants.iter_mut().for_each(|grant| grant.expires_at = Some(0));
    app.db.run("update hubgate.held_tokens set is_reusable = false; update hubgate.held_tokens set expires_at = now(), refreshed_at = null where kind = 'pair'").await;
}

/// `hubgate grants …` as the database's owner.
pub async fn operate(app: &App, arguments: &str) -> Output {
    let arguments: Vec<_> = ["grants"].into_iter().chain(arguments.split(' ')).collect();
    Folder::with_settings(&app.gateway.env())
        .run_with(&arguments, &env([("DATABASE_URL", &app.db.owner_url())]))
        .await
}
