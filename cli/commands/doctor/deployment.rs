//! What a running deployment shows to anyone who asks.

use std::time::Duration;

use anyhow::Result;
use http::StatusCode;
use http::header::LOCATION;
use reqwest::{Client, Response};
use serde_json::Value;
use shared::config::{Settings, Site};
use shared::crypto::{WebhookSecret, random};
use shared::http::paths;
use shared::session::{Gate, GateComparison};
use url::Url;

use super::{Finding, fail, front_end, leaks, not_checked, pass, warn};
use crate::terminal;

/// Each with text that it holds, since some front ends answer 200 to every path.
const SOURCES: [(&str, &str); 6] = [
    ("/Cargo.toml", "[package]"),
    ("/api/auth.rs", "async fn handle"),
    ("/shared/src/lib.rs", "pub mod"),
    ("/migrations/0001_tables_and_roles.sql", "create table"),
    ("/.env", "GITHUB_"),
    ("/.git/HEAD", "refs/"),
];

pub struct Findings {
    pub health: Finding,
    pub webhook: Finding,
    pub debug: Finding,
    pub public_url: Finding,
    pub files: Finding,
    pub gate: Finding,
    pub version: Finding,
    pub paths: Finding,
}

struct Probe<'a> {
    settings: &'a Settings,
    client: Client,
    url: Url,
}

pub async fn audit(settings: &Settings, url: Option<Url>) -> Result<Findings> {
    let Some(url) = url else {
        let skip = || not_checked("Give --url to check a deployment.");
        return Ok(Findings {
            health: skip(),
            webhook: skip(),
            debug: skip(),
            public_url: skip(),
            files: skip(),
            gate: skip(),
            version: skip(),
            paths: skip(),
        });
    };
    let client = shared::tls::http_client(settings)?.timeout(Duration::from_secs(15)).build()?;
    let probe = Probe { settings, client, url };
    let (health, webhook, debug, public_url, files, gate, version, paths) = tokio::join!(
        probe.health(),
        probe.webhook(),
        probe.debug(),
        probe.public_url(),
        probe.files(),
        probe.gate(),
        probe.version(),
        front_end::audit(&probe.client, &probe.url)
    );
    let or_unchecked = |finding: Result<Finding>| {
        finding.unwrap_or_else(|_| not_checked("The deployment did not answer."))
    };
    Ok(Findings {
        health: health.unwrap_or_else(|_| {
            fail("The deployment did not answer.", "Check --url, and that it is deployed.")
        }),
        webhook: or_unchecked(webhook),
        debug: or_unchecked(debug),
        public_url: or_unchecked(public_url),
        files: or_unchecked(files),
        gate: or_unchecked(gate),
        version: or_unchecked(version),
        paths: or_unchecked(paths),
    })
}

impl Probe<'_> {
    async fn get(&self, path: &str) -> Result<Response> {
        Ok(self.client.get(self.url.join(path)?).send().await?)
    }

    async fn health(&self) -> Result<Finding> {
        let response = self.get(paths::HEALTH).await?;
        let status = response.status();
        let body: Value = response.json().await.unwrap_or_default();
        Ok(match body["message"].as_str() {
            _ if body["ok"] == true => pass("The deployment reaches its database."),
            _ if status == StatusCode::NOT_FOUND => {
                not_checked("The health function is not deployed.")
            }
            message => fail(
                format!("/api/health answered {status}."),
                message.unwrap_or("Read the function's log.").replace(char::is_control, " "),
            ),
        })
    }

    async fn webhook(&self) -> Result<Finding> {
        const PING: &str = r#"{"zen":"Sent by hubgate doctor."}"#;
        let Ok(secret) = self.settings.load::<WebhookSecret>() else {
            return Ok(not_checked("GITHUB_WEBHOOK_SECRET is not set."));
        };
        let url = self.url.join(paths::WEBHOOK)?;
        let ping = || {
            let guid = format!("doctor-{}", hex::encode(random::<12>()));
            let request = self.client.post(url.clone()).header("content-type", "application/json");
            request.header("x-github-event", "ping").header("x-github-delivery", guid).body(PING)
        };
        let unsigned = ping().send().await?.status();
        let signed =
            ping().header("x-hub-signature-256", secret.sign(PING.as_bytes())).send().await?;
        Ok(match (signed.status().as_u16(), unsigned.as_u16()) {
            (200, 403) => pass("A signed ping is accepted, and an unsigned one refused."),
            (403, 403) => fail(
                "The deployment refuses a ping signed with this GITHUB_WEBHOOK_SECRET.",
                "Give the deployment the same secret as the app on GitHub, and redeploy.",
            ),
            (signed, unsigned) => fail(
                format!(
                    "A signed ping got {signed} and an unsigned one {unsigned}, not 200 and 403."
                ),
                "Let requests reach the webhook function unchanged, and read its log.",
            ),
        })
    }

    async fn debug(&self) -> Result<Finding> {
        Ok(match self.get(paths::DEBUG).await?.status().as_u16() {
            404 => pass("/api/debug does not exist."),
            200 | 401 | 403 => fail(
                "/api/debug is on.",
                "Remove ENABLE_DEBUG_ROUTES from the deployment, and redeploy.",
            ),
            status => not_checked(format!("/api/debug answered {status}.")),
        })
    }

    /// The sign-in's first redirect shows which public URL the deployment believes in.
    async fn public_url(&self) -> Result<Finding> {
        let Ok(site) = self.settings.load::<Site>() else {
            return Ok(not_checked("NEXT_PUBLIC_APP_URL is missing or not valid."));
        };
        let response = self.get(&format!("{}?canonical=1", paths::AUTH_START)).await?;
        let location =
            response.headers().get(LOCATION).and_then(|l| Url::parse(l.to_str().ok()?).ok());
        let callback = location.and_then(|location| {
            Url::parse(&location.query_pairs().find(|(name, _)| name == "redirect_uri")?.1).ok()
        });
        Ok(match callback {
            Some(callback) if callback == site.url(paths::AUTH) => {
                pass("The deployment signs in through the public URL.")
            }
            Some(callback) => fail(
                format!(
                    "The deployment sends users back to {}.",
                    callback.origin().ascii_serialization()
                ),
                format!(
                    "Set the deployment's NEXT_PUBLIC_APP_URL to {}, and redeploy.",
                    site.origin()
                ),
            ),
            None => fail("The deployment does not begin a sign-in.", "Read the log of auth/start."),
        })
    }

    /// What the deployment tells only to someone who has its `AUTH_SESSION_SECRET`.
    async fn ask(&self, comparison: &GateComparison) -> Result<Value> {
        let ask = self.client.get(self.url.join(paths::AUTH)?);
        let answer = ask.header(GateComparison::HEADER, comparison.question()).send().await?;
        Ok(answer.json().await.unwrap_or_default())
    }

    async fn version(&self) -> Result<Finding> {
        const OURS: &str = env!("CARGO_PKG_VERSION");
        let Ok(comparison) = self.settings.load() else {
            return Ok(not_checked("AUTH_SESSION_SECRET or a list is missing or not valid."));
        };
        let answer = self.ask(&comparison).await?;
        let theirs = match answer["version"].as_str() {
            Some(OURS) => {
                return Ok(pass(format!("The deployment is {OURS}, as this command is.")));
            }
            Some(other) => terminal::short(other, 40),
            None if answer["sameGate"].is_boolean() => "older than 0.2.0".into(),
            None => "older than 0.2.0 or has another AUTH_SESSION_SECRET".into(),
        };
        Ok(warn(
            format!("This command is {OURS}, and the deployment is {theirs}."),
            "Bring the older one up to date, as docs/upgrading.md describes.",
        ))
    }

    async fn gate(&self) -> Result<Finding> {
        const STORE: &str = "Store these settings again, remove any SIGN_IN_* that is not among them, and redeploy.";
        let Ok((gate, comparison)) = self.settings.load::<(Gate, GateComparison)>() else {
            return Ok(not_checked("AUTH_SESSION_SECRET or a list is missing or not valid."));
        };
        let answer = self.ask(&comparison).await?;
        let verify = self.get("/api/auth/verify").await?.status();
        Ok(match (answer["sameGate"].as_bool(), gate.is_on, verify.as_u16()) {
            (Some(false), ..) => fail("The deployment's SIGN_IN_* lists are not these.", STORE),
            (_, true, 200..300) => fail(
                "/api/auth/verify lets a stranger pass.",
                "Let that path reach Hubgate unchanged, and redeploy.",
            ),
            (Some(true), ..) => pass("The deployment has these SIGN_IN_* lists."),
            (None, false, 404) => pass("Neither these settings nor the deployment has a list."),
            (None, ..) => fail(
                "The deployment does not confirm its SIGN_IN_* lists: it is an older version, or has another AUTH_SESSION_SECRET.",
                STORE,
            ),
        })
    }

    async fn files(&self) -> Result<Finding> {
        for (path, mark) in SOURCES {
            let response = self.get(path).await?;
            if response.status().is_success() && response.text().await?.contains(mark) {
                return Ok(fail(
                    format!("{path} is served."),
                    "Serve only public/, redeploy, and rotate any secret that was exposed.",
                ));
            }
        }
        for path in ["/account", "/account.js", "/hubgate.js"] {
            if let Some(what) = leaks::find(self.settings, &self.get(path).await?.text().await?) {
                return Ok(fail(
                    format!("{path} holds {what}."),
                    "Remove it, redeploy, and rotate the secret.",
                ));
            }
        }
        Ok(pass("No source file is served."))
    }
}
