//! Using the npm package.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use tokio::process::Command;

use crate::harness::*;

pub fn shell(folder: &Path, script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-ec", script]).current_dir(folder).env("NEXT_TELEMETRY_DISABLED", "1");
    command.env("ROOT", root());
    command
}

pub fn path_without_cargo() -> OsString {
    let path = std::env::var_os("PATH").unwrap();
    let has_no_rust =
        |folder: &PathBuf| !["cargo", "rustc"].iter().any(|tool| folder.join(tool).exists());
    std::env::join_paths(std::env::split_paths(&path).filter(has_no_rust)).unwrap()
}

/// Runs a program in a folder where the package is installed. Returns what it was given.
pub async fn use_package(folder: &Folder, program: &str) -> (App, Value) {
    let (port, secret, events_secret) = (free_port(), random_hex(), random_hex());
    let url = format!("http://127.0.0.1:{port}");
    let app = App::with_env(env([("SERVICE_SECRET", &secret)])).await;
    (0..250).for_each(|n| _ = app.github.world().add_repository(ACME, &format!("more-{n}")));
    app.install(ACME).await;
    app.redeploy(env([("EVENTS_URL", &url), ("EVENTS_SECRET", &events_secret)])).await;
    let given = json!({
        "origin": app.url, "sessionToken": app.signed_in(OWNER).await.session_id(), "secret": secret,
        "eventsSecret": events_secret, "port": port, "folder": folder.path(""),
    });
    let mut script = Command::new("node");
    script.arg(program).arg(given.to_string()).current_dir(folder.path(""));
    let mut script = Process::spawn(&mut script, &Log::default());
    until(|| script.log.text().contains("Waiting") || script.child.try_wait().unwrap().is_some())
        .await;
    app.delivery("push", r#"{"text":"é"}"#).header("x-github-delivery", "guid").await.ok();
    assert!(script.child.wait().await.unwrap().success(), "{}", script.log.text());
    (app, given)
}
