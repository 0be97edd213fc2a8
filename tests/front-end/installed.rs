//! The packed files, installed together where there is no Cargo and no registry.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use http_body_util::Full;
use hubgate_local::server;
use nix::sys::signal::Signal;
use tokio::process::Command;

use crate::harness::*;
use crate::steps::built::{assert_works, write_project};
use crate::steps::package::{path_without_cargo, shell};

fn launcher(folder: &Folder, arguments: &[&str]) -> Command {
    let mut command = Command::new(folder.path("node_modules/.bin/hubgate"));
    command
        .args(arguments)
        .current_dir(folder.path(""))
        .env_clear()
        .env("PATH", path_without_cargo());
    command
}

/// Returns what npm asked a registry for.
async fn install(folder: &Folder, files: &str) -> Vec<String> {
    let ((listener, origin), asked) =
        (server::listen(0).await.unwrap(), Arc::new(Mutex::new(Vec::new())));
    let noted = asked.clone();
    tokio::spawn(server::serve(listener, move |request: http::Request<_>| {
        noted.lock().unwrap().push(request.uri().to_string());
        async { http::Response::builder().status(404).body(Full::<Bytes>::default()).unwrap() }
    }));
    let script = format!(
        r#"echo '{{}}' >package.json; npm install --ignore-scripts --no-audit --no-update-notifier --cache cache --registry {origin} "$PACKAGES"/{files}"#
    );
    Output::of(shell(&folder.path(""), &script).env("PACKAGES", tool("packages")))
        .await
        .assert_ok();
    asked.lock().unwrap().clone()
}

#[tokio::test]
async fn the_main_job_runs_under_dev_and_on_what_each_build_gives() {
    let folder = Folder::new();
    let asked = install(&folder, "*.tgz").await;
    assert!(!asked.iter().any(|path| path.contains("hubgate")), "{asked:?}");
    write_project(&folder);
    for line in [&["init"][..], &["types"], &["build", "vercel"], &["build", "aws"]] {
        Output::of(&mut launcher(&folder, line)).await.assert_ok();
    }
    assert_works(Host::Vercel, &folder.path("hubgate/.vercel/output")).await;
    assert_works(Host::Lambda, &folder.path(".hubgate/aws")).await;

    let process = Process::spawn(&mut launcher(&folder, &["dev", "--port", "0"]), &Log::default());
    let url = process.log.line_with("Open ").await.split_whitespace().nth(1).unwrap().to_owned();
    assert_eq!(node("browser/main-job.js", json!({ "url": url })).await["installation"], "acme");
    assert!(Running { url: url.clone(), process }.stop(Signal::SIGTERM).await);
    assert!(std::net::TcpStream::connect(url.trim_start_matches("http://")).is_err());
}

#[tokio::test]
async fn the_launcher_passes_all_on_and_says_what_is_missing() {
    let folder = Folder::new();
    assert!(
        !install(&folder, "hubgate-[0-9]*.tgz").await.iter().any(|path| path.contains("hubgate"))
    );
    let run = async |arguments| Output::of(&mut launcher(&folder, arguments)).await;
    let missing =
        run(&[]).await.assert_fails_with("is missing").assert_fails_with("docs/install.md");
    let name = missing.stderr.split(' ').find(|word| word.starts_with("@hubgate/cli-")).unwrap();

    let (manifest, command) =
        (format!("node_modules/{name}/package.json"), format!("node_modules/{name}/hubgate"));
    folder.write(&manifest, r#"{"version":"0.0.1"}"#);
    run(&[]).await.assert_fails_with("is 0.0.1");
    folder.write(&manifest, json!({ "version": env!("CARGO_PKG_VERSION") }).to_string());
    run(&[]).await.assert_fails_with("cannot run");

    folder.write(&command, "#!/bin/sh\neval \"$1\"");
    assert_eq!(folder.path(&command).metadata().unwrap().permissions().mode() & 0o111, 0);
    let echo =
        Output::fed(&mut launcher(&folder, &[r#"cat; printf '[%s]' "$2" "$3""#, "a b", ""]), "in")
            .await;
    assert_eq!(echo.assert_ok().stdout, "in[a b][]");
    let status = async |script| launcher(&folder, &[script]).status().await.unwrap();
    assert_eq!(status("exit 7").await.code(), Some(7));
    assert_eq!(status("kill -TERM $$").await.signal(), Some(Signal::SIGTERM as i32));
    assert_eq!(status("kill -PIPE $$").await.code(), Some(141));
    for signal in [Signal::SIGHUP, Signal::SIGINT, Signal::SIGQUIT, Signal::SIGTERM] {
        let script =
            format!("trap 'exit 9' {}; echo ready; while sleep 0.1; do :; done", signal as i32);
        let mut process = Process::spawn(&mut launcher(&folder, &[&script]), &Log::default());
        process.log.line_with("ready").await;
        process.signal(signal);
        assert_eq!(process.child.wait().await.unwrap().code(), Some(9), "{signal}");
    }

    let mut own = launcher(&folder, &["build", "aws"]);
    let alone = folder.path("alone");
    std::fs::hard_link(binary("hubgate"), &alone)
        .or_else(|_| std::fs::copy(binary("hubgate"), &alone).map(drop))
        .unwrap();
    Output::of(own.env("HUBGATE_BINARY", alone))
        .await
        .assert_fails_with("package @hubgate/functions");
}
