//! The programs under measure, and what each is asked.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use project::Part;
use sha2::{Digest, Sha256};
use shared::github::Operation;
use shared::unstable::PROJECT_FILES;

use crate::stage::{SECRET, Stage};
use crate::wire::Call;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Job {
    Session,
    Proxy,
    Webhook,
}

#[derive(Clone, Copy)]
pub struct Contestant {
    pub name: &'static str,
    job: Job,
    program: &'static str,
}

/// From the folder `$HUBGATE_BINARIES`, or else from this build.
pub fn binary(name: &str) -> PathBuf {
    let built = || Path::new(env!("CARGO_BIN_EXE_hubgate")).with_file_name(name);
    let other = |folder| std::path::absolute(folder).unwrap().join(name);
    std::env::var_os("HUBGATE_BINARIES").map_or_else(built, other)
}

impl Job {
    pub const ALL: [Self; 3] = [Self::Session, Self::Proxy, Self::Webhook];

    /// The name of Hubgate's binary for it.
    pub fn function(self) -> &'static str {
        self.contestants()[0].program
    }

    /// Another build of that binary, given by its path.
    pub fn as_built(self, program: &'static str) -> Contestant {
        Contestant { program, ..self.contestants()[0] }
    }

    /// Hubgate comes first.
    pub fn contestants(self) -> Vec<Contestant> {
        let list: &[_] = match self {
            Self::Session => &[
                ("Hubgate", "auth-session"),
                ("Auth.js", "authjs.mjs"),
                ("Better Auth", "better-auth.mjs"),
            ],
            Self::Proxy => &[("Hubgate", "github-graphql"), ("plain Node", "plain-proxy.mjs")],
            Self::Webhook => &[("Hubgate", "install-webhook"), ("Octokit", "octokit.mjs")],
        };
        list.iter().map(|&(name, program)| Contestant { name, job: self, program }).collect()
    }
}

impl Contestant {
    pub fn command(self, stage: &Stage, database_url: &str) -> Command {
        command(stage, self.program, database_url)
    }

    /// The next call, for one of `users` users, in a scattered order.
    pub fn call(self, stage: &Stage, users: u64) -> Call<'_> {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        let number = CALLS.fetch_add(1, Ordering::Relaxed);
        // One of the example payloads revokes user 1's authorization, which ends their session.
        let user = number * 2_654_435_761 % (users - 1) + 2;
        let id = hex::encode(Sha256::digest(user.to_string()));
        let json = ("content-type", "application/json".into());
        let read = |path, cookie| Call {
            method: "GET",
            path,
            headers: vec![("cookie", cookie)],
            body: "",
            expected: format!("\"user-{user}@example.com\""),
        };
        match (self.job, self.name) {
            (Job::Session, "Auth.js") => {
                read("/api/auth/session", format!("authjs.session-token={id}"))
            }
            (Job::Session, "Better Auth") => {
                let mac =
                    Hmac::<Sha256>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(&id);
                let signature = BASE64_STANDARD.encode(mac.finalize().into_bytes());
                read("/api/auth/get-session", format!("better-auth.session_token={id}.{signature}"))
            }
            (Job::Session, _) => read("/api/auth/session", format!("gh_session={id}")),
            (Job::Proxy, _) => Call {
                method: "POST",
                path: "/api/github/graphql",
                headers: vec![json, ("cookie", format!("gh_session={id}"))],
                body: r#"{"operationName":"OrgRepositories","variables":{"login":"acme","first":10}}"#,
                expected: "\"acme/repository-9\"".into(),
            },
            (Job::Webhook, _) => {
                let payload = &stage.payloads[number as usize % stage.payloads.len()];
                let headers = vec![
                    json,
                    ("x-github-event", payload.event.clone()),
                    ("x-github-delivery", format!("{id:.12}{number:024}")),
                    ("x-hub-signature-256", payload.signature.clone()),
                ];
                Call {
                    method: "POST",
                    path: "/api/install/webhook",
                    headers,
                    body: &payload.body,
                    expected: r#"{"ok":true}"#.into(),
                }
            }
        }
    }
}

pub fn command(stage: &Stage, program: &str, database_url: &str) -> Command {
    let is_peer = program.ends_with(".mjs");
    let mut command = Command::new(if is_peer { "node".into() } else { binary(program) });
    command.args(is_peer.then(|| stage.path(program)));
    let has_project = binary(program).with_file_name(Part::Services.packed_name()).exists();
    let secrets = [
        "TOKEN_ENCRYPTION_KEY",
        "AUTH_SESSION_SECRET",
        "CRON_SECRET",
        "GITHUB_WEBHOOK_SECRET",
        "GITHUB_CLIENT_SECRET",
    ];
    command.env_clear().envs(secrets.map(|name| (name, SECRET))).envs([
        ("PATH", std::env::var("PATH").unwrap().as_str()),
        ("NODE_ENV", "production"),
        ("NEXT_PUBLIC_APP_URL", "http://localhost:3000"),
        // Ten is the default of `pg`, which ignores this parameter.
        ("DATABASE_URL", &format!("{database_url}?connection_limit=10")),
        ("GITHUB_CLIENT_ID", "id"),
        ("GITHUB_GRAPHQL_URL", &format!("http://127.0.0.1:{}/graphql", stage.github_port)),
        ("QUERY", Operation::named("OrgRepositories").unwrap().query),
    ]);
    command.envs(has_project.then_some((PROJECT_FILES, ".")));
    command.stdout(stage.log());
    command
}
