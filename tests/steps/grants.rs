//! Granting a service, and acting under the grant.

use super::services::{USER, ask_at, deploy, with_token};
use crate::harness::*;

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

pub async fn assert_a_user_and_no_one_else_can_grant_at(app: &App, path: &str) {
    let installation = *app.github.world().installations.keys().next().unwrap();
    let given = json!({ "url": app.url, "installationId": installation, "path": path, "secret": app.setting("SERVICE_SECRET_AGENT"), "screenshot": std::env::var("SCREENSHOT").ok() });
    let mut seen = node("browser/grants.js", given).await;
    for (state, words) in
        [("offer", "It asks to:"), ("unused", "has not acted yet"), ("used", "Last acted")]
    {
        let text = seen[state].take();
        let expected = [
            words,
            "Opens <b>issues</b> for you",
            "Read and change issues and their comments",
            "In every repository",
        ];
        assert!(expected.iter().all(|words| text.as_str().unwrap().contains(words)), "{text}");
    }
    let expected = json!({
        "offer": null, "framed": 0, "fetched": false, "form": "origin_not_allowed", "flows": 0,
        "statuses": [403, 200, 403], "unused": null, "used": null,
    });
    assert_eq!((seen, live(app).1), (expected, 0));
}
