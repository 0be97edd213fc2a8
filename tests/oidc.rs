//! Named services that present an OIDC token.

use std::time::Duration;

use futures_util::future::join_all;
use hubgate_local::server;
use hubgate_stand_in::{StandIn, World};
use tokio::process::Command;

use crate::by_name::reach;
use crate::harness::*;
use crate::named_services::ask;
use crate::stand_in::job_token;
use crate::steps::services::deploy;

/// `oauth2-mock-server`.
struct Issuer {
    url: String,
    _process: Process,
}

impl Issuer {
    async fn start() -> Self {
        let (port, mut node) = (free_port(), Command::new("node"));
        node.args(["issuer.js", &port.to_string()]).current_dir(root().join("tests/node"));
        let _process = Process::spawn(&mut node, &Log::default()).listening_on(port).await;
        Self { url: format!("http://127.0.0.1:{port}"), _process }
    }

    async fn tell(&self, action: &str, body: Value) -> Value {
        Browser::at(&self.url).post(action, body.to_string()).await.ok()
    }

    /// A token that meets the file of `ci`, but for these changes.
    async fn sign(&self, app: &App, mut how: Value) -> String {
        for (name, value) in
            [("aud", &*app.url), ("sub", "job\0 7"), ("team_id", "7"), ("ref", "v1")]
        {
            if how["claims"].get(name).is_none() {
                how["claims"][name] = value.into();
            }
        }
        self.tell("sign", how).await.as_str().unwrap().into()
    }

    async fn fetches(&self) -> usize {
        let fetched = self.tell("set", json!({})).await["fetched"].take();
        assert!(!fetched.to_string().contains("named"));
        fetched.as_array().unwrap().iter().filter(|path| *path != "/jwks").count()
    }
}

/// The services `ci` and `other`, each with an issuer of its own.
async fn stage() -> (App, Issuer, Issuer) {
    let (app, ours, theirs) = tokio::join!(App::on(Host::Dev), Issuer::start(), Issuer::start());
    let file = |Issuer { url, .. }: &Issuer| {
        format!(
            r#"permissions = {{ issues = "read" }}
            installations = "all"
            [[oidc]]
            issuer = "{url}"
            claims = {{ team_id = "7", ref = ["main", "v*"] }}
            [[oidc]]
            issuer = "{url}"
            audience = "https://platform.test/team"
            claims = {{ team_id = "8", ref = "wanted", environment = "production" }}"#
        )
    };
    app.gateway
        .deploy_services(env([("ci.toml", &file(&ours)), ("other.toml", &file(&theirs))]))
        .await;
    app.install(ACME).await;
    (app, ours, theirs)
}

fn present(app: &App, service: &str, token: &str) -> Outgoing {
    ask(app, service, json!({ "installationId": 1008 })).bearer(token)
}

#[tokio::test]
async fn a_token_passes_only_with_every_claim_of_one_entry() {
    let (app, issuer, _) = stage().await;
    let (now, second) =
        (time::OffsetDateTime::now_utc().unix_timestamp(), "https://platform.test/team");
    issuer.sign(&app, json!({ "alg": "ES256" })).await;
    for how in [
        json!({}),
        json!({ "alg": "ES256" }),
        json!({ "header": { "kid": null } }),
        json!({ "claims": { "aud": ["https://other.test", app.url] } }),
        json!({ "claims": { "exp": now - 10, "nbf": now + 30 } }),
        json!({ "claims": { "aud": second, "team_id": "8", "ref": "wanted", "environment": "production" } }),
    ] {
        present(&app, "ci", &issuer.sign(&app, how).await).await.ok();
    }
    let recorded = format!(
        "token_records where (service, issuer, subject) = ('ci', '{}', 'job\u{FFFD} 7')",
        issuer.url
    );
    assert_eq!(
        (app.db.count(&recorded).await, issuer.fetches().await, app.github.calls("")),
        (6, 1, 1)
    );

    for (claims, named) in [
        (json!({ "ref": "side" }), r#"`ref` is "side""#),
        (json!({ "ref": null }), "`ref` is missing"),
        (json!({ "team_id": 7 }), "`team_id` is 7"),
        (json!({ "team_id": "8" }), r#"`team_id` is "8""#),
        (json!({ "aud": second }), "`aud` is"),
        (json!({ "aud": [format!("{}.evil.test", app.url)] }), "`aud` is ["),
        (json!({ "aud": null }), "`aud` is missing"),
        (
            json!({ "aud": second, "team_id": "8", "ref": "wanted", "environment": "a\n\u{1b}" }),
            r#"`environment` is "a\n\u001b""#,
        ),
    ] {
        let token = issuer.sign(&app, json!({ "claims": claims })).await;
        let message = present(&app, "ci", &token).await.assert_error(403, "claim_mismatch");
        assert!(
            message.contains(named)
                && !["main", "wanted", "production"].iter().any(|wanted| message.contains(wanted)),
            "{message}"
        );
        assert!(!app.log().text().contains(&token));
    }
}

#[tokio::test]
async fn a_forged_stale_or_foreign_token_is_refused_and_nothing_that_it_names_is_fetched() {
    let (app, issuer, theirs) = stage().await;
    let good = issuer.sign(&app, json!({})).await;
    let now = time::OffsetDateTime::now_utc().unix_timestamp();
    let forged = issuer
        .tell("forge", json!({ "claims": { "aud": app.url, "team_id": "7", "ref": "main" } }))
        .await;
    let mut tokens: Vec<String> =
        forged.as_object().unwrap().values().map(|token| token.as_str().unwrap().into()).collect();
    for how in [
        json!({ "alg": "RS512" }),
        json!({ "alg": "PS256" }),
        json!({ "claims": { "exp": now - 61 } }),
        json!({ "claims": { "exp": null } }),
        json!({ "claims": { "nbf": now + 600 } }),
        json!({ "claims": { "iss": format!("{}/named", issuer.url) } }),
        json!({ "claims": { "iss": theirs.url } }),
    ] {
        tokens.push(issuer.sign(&app, how).await);
    }
    let foreign = theirs.sign(&app, json!({})).await;
    tokens.extend([
        foreign.clone(),
        theirs.sign(&app, json!({ "claims": { "iss": issuer.url } })).await,
    ]);
    for token in &tokens {
        present(&app, "ci", token).await.assert_error(401, "bad_oidc_token");
    }
    present(&app, "nobody", &good).await.assert_error(401, "bad_oidc_token");
    assert_eq!((issuer.fetches().await, theirs.fetches().await, app.github.calls("")), (1, 0, 0));

    // Nor does it help that the other service has had its issuer's keys fetched.
    present(&app, "other", &foreign).await.ok();
    present(&app, "ci", &foreign).await.assert_error(401, "bad_oidc_token");
    present(&app, "ci", &good).await.ok();
}

#[tokio::test]
async fn a_rotated_key_is_fetched_at_once_and_unknown_ones_once_a_minute() {
    let (app, issuer, _) = stage().await;
    for (kid, fetches) in [("old", 1), ("new", 2), ("old", 2)] {
        let token = issuer.sign(&app, json!({ "kid": kid })).await;
        at_once(20, present(&app, "ci", &token)).await.iter().for_each(|reply| drop(reply.ok()));
        assert_eq!(issuer.fetches().await, fetches);
    }
    for n in 0..20 {
        let token =
            issuer.sign(&app, json!({ "kid": format!("made-up-{n}"), "alg": "ES256" })).await;
        present(&app, "ci", &token).await.assert_error(401, "bad_oidc_token");
    }
    assert_eq!(issuer.fetches().await, 2);
}

#[tokio::test]
async fn an_issuer_that_is_slow_down_or_sends_too_much_is_502_and_holds_up_no_other() {
    let faults = [
        ("down", "answered 503"),
        ("cut", "cannot be reached"),
        ("slow", "in time"),
        ("html", "JSON"),
        ("moved", "answered 302"),
        ("endless", "256 KiB"),
        ("renamed", "another issuer"),
        ("plain", "not https"),
    ];
    let (app, issuer, theirs) = stage().await;
    let (token, foreign) = (issuer.sign(&app, json!({})).await, theirs.sign(&app, json!({})).await);
    for (fault, cause) in faults {
        app.redeploy(Env::new()).await;
        issuer.tell("set", json!({ "fault": fault, "fetched": [] })).await;
        let (replies, other) = tokio::join!(
            at_once(10, present(&app, "ci", &token)),
            present(&app, "other", &foreign)
        );
        other.ok();
        assert!(
            replies
                .iter()
                .all(|reply| reply.assert_error(502, "issuer_unavailable").contains(cause)),
            "{fault}"
        );
        assert_eq!(issuer.fetches().await, 1, "{fault}");
    }
    issuer.tell("set", json!({ "fault": null })).await;
    tokio::time::sleep(Duration::from_secs(2)).await;
    present(&app, "ci", &token).await.ok();
    issuer.tell("set", json!({ "fault": "down" })).await;
    present(&app, "ci", &token).await.ok();
}

/// One test, since the compiled-in file names its issuer's port.
#[tokio::test]
async fn a_job_of_actions_gets_a_token_for_its_own_repository_on_every_host() {
    let (listener, origin) = server::listen(9771).await.unwrap();
    let actions = StandIn::new(origin, World::sample(), None).unwrap();
    tokio::spawn(actions.clone().serve(listener));
    let on_host = async |host| {
        let (app, wire) = App::behind_chaos(host).await;
        deploy(&app).await;
        let id = app.install(ACME).await;
        let job = async |repository, body: Value| {
            let issued = job_token(&actions, repository, Some(&app.url)).await;
            ask(&app, "jobs", body).bearer(issued["token"].as_str().unwrap())
        };
        for (repository, own) in [("acme/api", 1002), ("acme/payroll", 1004)] {
            assert_eq!(
                reach(&app, job(repository, json!({ "installationId": id })).await).await,
                [own]
            );
        }
        let own = job("acme/api", json!({ "repository": "acme/api" })).await;
        assert_eq!(reach(&app, own.clone()).await, [1002]);
        let before = (wire.round_trips(), app.github.calls(""));
        own.await.ok();
        assert!(host != Host::Lambda || (wire.round_trips() - 1, app.github.calls("")) == before);

        job("acme/payroll", json!({ "repository": "acme/api" }))
            .await
            .await
            .assert_error(403, "beyond_ceiling");
        job("globex/reactor", json!({ "installationId": id }))
            .await
            .await
            .assert_error(403, "claim_mismatch");
    };
    join_all([Host::Dev, Host::Vercel, Host::Lambda].map(on_host)).await;
}
