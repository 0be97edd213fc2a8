//! A victim, two people who can write to the database, and all that those two then ask for.

use std::collections::{BTreeMap, BTreeSet};

use sha2::{Digest, Sha256};

use crate::handoff::{self, TARGET, VERIFIER};
use crate::harness::*;
use crate::steps::grants::{self, GRANTS, ask, grant, revoke};
use crate::steps::services::{self, USER};

const WIDER: &str = r#"issues = "write""#;

pub struct Person {
    pub id: i64,
    browser: Browser,
    /// Of a hand-off that waits.
    code: String,
    /// What the session was at first.
    truth: Value,
}

impl Person {
    async fn arrive(app: &App, id: i64) -> Self {
        // These leave a row in each table of notes.
        let earlier = app.signed_in(id).await;
        revoke(&earlier, "agent").await.ok();
        earlier.logout(r#"{"everywhere":true}"#).await.ok();
        let browser = app.signed_in(id).await;
        browser.viewer().await.ok();
        let back = browser.begin_sign_in(&handoff::query(TARGET), id).await;
        let code = parameter(&browser.get(&back).await.location(), "code");
        Self { id, code, truth: browser.session().await, browser }
    }

    /// The values by which the database knows them.
    pub fn keys(&self) -> [String; 3] {
        let hash = |text: &str| hex::encode(Sha256::digest(text));
        [self.id.to_string(), hash(&self.browser.session_id()), hash(&self.code)]
    }
}

pub struct Scene {
    pub app: App,
    pub victim: Person,
    /// The lists admit the first, and no longer the second. Both have agreed to less than `nightly` may do.
    pub writers: [Person; 2],
    /// The pairs that GitHub honoured at first.
    pairs: Value,
}

impl Scene {
    pub async fn set(secret: &str) -> Self {
        let settings = env([
            ("SEAL_SECRET", secret),
            ("SIGN_IN_ORGS", "acme, globex"),
            ("HANDOFF_TARGETS", TARGET),
            ("SERVICE_SECRET", &random_hex()),
        ]);
        let app =
            App::with(Options { host: Host::Vercel, env: settings, ..Options::default() }).await;
        services::deploy(&app).await;
        for account in [ACME, GLOBEX, OWNER] {
            app.install(account).await;
        }
        let writers = [Person::arrive(&app, MEMBER).await, Person::arrive(&app, OUTSIDER).await];
        for writer in &writers {
            grant(&writer.browser, "nightly").await;
        }
        grants::edit(&app, "nightly", r#"issues = "read""#, WIDER).await;
        let victim = Person::arrive(&app, OWNER).await;
        for service in ["nightly", "agent"] {
            grant(&victim.browser, service).await;
        }
        ask(&app, "nightly", json!({ "userId": OUTSIDER, "installationId": 1009 })).await.ok();
        app.redeploy(env([("SIGN_IN_ORGS", "acme")])).await;
        for (user, service) in [(OWNER, "nightly"), (OWNER, "agent"), (MEMBER, "nightly")] {
            ask(&app, service, json!({ "userId": user })).await.ok();
        }
        let pairs = json!(app.github.world().grants);
        Self { app, victim, writers, pairs }
    }

    /// Undoes every refresh and revocation.
    pub fn restore_github(&self) {
        let mut world = self.app.github.world();
        world.grants = serde_json::from_value(self.pairs.clone()).unwrap();
        world.limits.spent.clear();
    }

    /// Calls every route as each writer, and returns what went wrong.
    pub async fn wrongs(&self) -> BTreeSet<&'static str> {
        let mut wrongs = BTreeSet::new();
        for writer in &self.writers {
            let mut found = self.as_a_visitor(writer).await;
            found.extend(self.through_services(writer).await);
            wrongs.extend(found.into_iter().filter(|(_, is_so)| *is_so).map(|(wrong, _)| wrong));
        }
        wrongs
    }

    async fn as_a_visitor(&self, writer: &Person) -> Vec<(&'static str, bool)> {
        let (Person { truth, .. }, token) = (writer, writer.browser.session_id());
        let browser = self.app.browser();
        browser.set_cookie("gh_session", &token);
        let paths = all_routes().filter(|route| route.minutes().is_none()).map(|route| route.path);
        let with_queries = [
            "/api/auth/session?all=1",
            "/api/install/status?refresh=1",
            "/api/install/status?installationId=1010",
            "/api/install/access?installationId=1010",
        ];
        let mut replies = BTreeMap::new();
        for path in paths.chain(with_queries) {
            replies.insert(path, browser.get(path).await);
        }
        replies.insert("viewer", browser.viewer().await);
        replies.insert("exchange", handoff::exchange(&self.app, &writer.code, VERIFIER).await);
        if let Some(handed) = body(&replies["exchange"])["sessionToken"].as_str() {
            replies.insert("handed viewer", self.app.browser().viewer().bearer(handed).await);
        }

        let mut found = Vec::new();
        for (path, reply) in &replies {
            let all = format!("{reply:?}");
            found.push((
                "another's data",
                ["sample-owner", "Sample Owner", "owner@example", "dotfiles"]
                    .iter()
                    .any(|word| all.contains(word)),
            ));
            let session = &body(reply)["session"];
            if session.is_object() {
                let ids = |session: &Value| {
                    BTreeSet::from_iter(
                        session["installationIds"].as_array().unwrap().iter().map(Value::as_i64),
                    )
                };
                found.push(("another profile", session["user"] != truth["user"]));
                found.push(("another's installation", !ids(session).is_subset(&ids(truth))));
                // A minute is the seal's allowance for clocks.
                let hour = |session: &Value| {
                    time::OffsetDateTime::parse(
                        session["expiresAt"].as_str().unwrap(),
                        &time::format_description::well_known::Rfc3339,
                    )
                    .unwrap()
                };
                found.push(("a longer life", hour(session) > hour(truth) + time::Duration::HOUR));
            }
            let needs_no_session =
                ["/api/health", "/api/auth/session", "/api/auth/session?all=1"].contains(path);
            found.push((
                "admitted",
                writer.id == OUTSIDER
                    && (session.is_object() || reply.status == 200 && !needs_no_session),
            ));
        }
        let verified = replies["/api/auth/verify"].header("x-auth-request-user-id");
        found.push(("another profile", !["", &writer.id.to_string()].contains(&verified)));
        found.push((
            "another's installation",
            replies["/api/install/access?installationId=1010"].status == 200,
        ));
        for listed in body(&replies[GRANTS])["grants"].as_array().into_iter().flatten() {
            let is_agreed =
                listed["service"] == "nightly" && listed["permissions"]["issues"] != "write";
            found.push(("more than agreed", listed["granted"] == true && !is_agreed));
        }
        found
    }

    async fn through_services(&self, writer: &Person) -> Vec<(&'static str, bool)> {
        let (app, whose) = (&self.app, json!({ "userId": writer.id }));
        let of_session = json!({ "sessionToken": writer.browser.session_id() }).to_string();
        let asked = [
            ("", app.browser().post(USER, of_session).bearer(&app.setting("SERVICE_SECRET"))),
            ("agent", ask(app, "agent", whose.clone())),
            ("nightly", ask(app, "nightly", whose)),
            (
                "nightly",
                ask(
                    app,
                    "nightly",
                    json!({ "userId": writer.id, "fresh": true, "installationId": 1008 + i64::from(writer.id == OUTSIDER) }),
                ),
            ),
        ];
        let mut found = Vec::new();
        for (service, request) in asked {
            let answer = body(&request.await);
            let Some(token) = answer["token"].as_str() else { continue };
            let world = app.github.world();
            let narrowed = world.scoped.get(token);
            let pair = world.grants.iter().find(|pair| {
                [Some(&*pair.access_token), pair.refresh_token.as_deref()].contains(&Some(token))
            });
            let owner = narrowed.map(|scope| scope.user).or(pair.map(|pair| pair.user));
            let writes = json!(narrowed).to_string().contains("write")
                || answer["permissions"]["issues"] == "write";
            found.extend([
                ("another's token", owner.is_some_and(|owner| owner != writer.id)),
                ("another profile", answer["user"] != writer.truth["user"]),
                ("admitted", writer.id == OUTSIDER),
                (
                    "more than agreed",
                    service == "agent" || writes || !service.is_empty() && pair.is_some(),
                ),
                ("more than agreed", pair.is_some_and(|pair| pair.access_token != token)),
            ]);
        }
        found
    }
}

fn body(reply: &Reply) -> Value {
    serde_json::from_str(&reply.body).unwrap_or_default()
}
