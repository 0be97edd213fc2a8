use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use bytes::Bytes;
use http_body_util::Full;
use hubgate_local::server;
use nix::sys::signal::Signal;
use shared::config::DatabaseUrl;
use tokio::net::TcpStream;

use crate::cli::env_file::EnvFile;
use crate::harness::*;

fn postgres_port(folder: &Folder) -> u16 {
    let settings = EnvFile::read(&folder.path(".hubgate/dev.env")).unwrap().settings();
    settings.load::<DatabaseUrl>().unwrap().config().get_ports()[0]
}

#[tokio::test]
async fn keeps_its_data_and_takes_postgres_down_with_it_however_it_ends() {
    let (folder, port) = (Folder::new(), free_port().to_string());
    // Like /root, this is closed to the user that Postgres runs as when we are root.
    fs::set_permissions(folder.path(""), Permissions::from_mode(0o700)).unwrap();
    let browser = Browser::at(&format!("http://127.0.0.1:{port}"));
    for signal in [Signal::SIGINT, Signal::SIGKILL, Signal::SIGTERM] {
        let dev = folder.start(&["dev"], &env([("PORT", &port)])).await;
        if signal == Signal::SIGINT {
            browser.sign_in(OWNER).await;
            folder.run(&["dev", "--port", "0"]).await.assert_fails_with("already running");
            folder.run(&["dev", "--port", &port]).await.assert_fails_with("cannot listen");
            folder
                .run(&["doctor", "--env-file", ".hubgate/dev.env", "--url", &dev.url])
                .await
                .assert_ok();
        }
        browser.viewer().await.ok();
        assert_eq!(dev.stop(signal).await, signal != Signal::SIGKILL);
        until(|| !folder.path(".hubgate/postgres/sample/data/postmaster.pid").exists()).await;
        assert!(TcpStream::connect(("127.0.0.1", postgres_port(&folder))).await.is_err());
    }
    assert_eq!(
        folder.path(".hubgate/secrets.env").metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    assert_eq!(folder.read(".hubgate/.gitignore"), "*\n");
    fs::remove_dir_all(folder.path(".hubgate/postgres").canonicalize().unwrap()).unwrap();
}

async fn registry_with(archive: Vec<u8>) -> String {
    let (listener, origin) = server::listen(0).await.unwrap();
    let archive = Bytes::from(archive);
    tokio::spawn(server::serve(listener, move |request| {
        assert!(request.uri().path().starts_with("/npm/@embedded-postgres/"));
        std::future::ready(::http::Response::new(Full::new(archive.clone())))
    }));
    format!("{origin}/npm/")
}

#[tokio::test]
async fn downloads_postgres_once_from_the_users_registry_and_checks_it() {
    let (folder, arguments) = (Folder::new(), ["dev", "--port", "0", "--download-postgres"]);
    let tampered = env([("npm_config_registry", &registry_with(b"something else".into()).await)]);
    folder.run_with(&arguments, &tampered).await.assert_fails_with("does not match its checksum");

    folder.write(
        ".npmrc",
        format!(
            "registry = {}\n",
            registry_with(fs::read(tool("postgres-pinned.tgz")).unwrap()).await
        ),
    );
    for settings in [Env::new(), tampered] {
        let dev = folder.start(&arguments, &settings).await;
        Browser::at(&dev.url).sign_in(OWNER).await.assert_goes_to("/account");
        assert!(dev.stop(Signal::SIGTERM).await);
    }
    assert_eq!(folder.read(".hubgate/postgres/sample/data/PG_VERSION"), "18\n");
}

#[tokio::test]
async fn migrates_a_local_database_but_never_a_remote_one_and_keeps_the_stand_in_from_it() {
    let (app, folder, db) = (App::start().await, Folder::new(), Cluster::shared().empty_db().await);
    // `127.1` reaches loopback, but is not spelt as Hubgate knows it, so it counts as remote.
    let remote = env([(
        "DATABASE_URL",
        &(db.owner_url().replace("127.0.0.1", "127.1") + "?sslmode=disable"),
    )]);
    folder.run_with(&["dev", "--port", "0"], &remote).await.assert_fails_with("sample users");
    let with_app = app.gateway.env().into_iter().chain(remote).collect();
    folder.run_with(&["dev", "--port", "0"], &with_app).await.assert_fails_with("never migrates");
    assert_eq!(db.tables().await, [""; 0]);

    let dev =
        folder.start(&["dev", "--port", "0"], &env([("DATABASE_URL", &db.owner_url())])).await;
    Browser::at(&dev.url).sign_in(OWNER).await;
    assert_eq!(db.count("auth_sessions").await, 1);
}

#[tokio::test]
async fn uses_a_given_setting_as_given_and_never_fills_in_half_an_app() {
    let url = Cluster::shared().migrated_db().await.owner_url();
    for (name, complaint) in [
        ("TOKEN_ENCRYPTION_KEY", "TOKEN_ENCRYPTION_KEY must be"),
        ("GITHUB_CLIENT_ID", "GITHUB_CLIENT_SECRET is not set"),
    ] {
        let settings = env([("DATABASE_URL", &url), (name, "abc")]);
        Folder::new()
            .run_with(&["dev", "--port", "0"], &settings)
            .await
            .assert_fails_with(complaint);
    }
}

#[tokio::test]
async fn every_command_has_help() {
    for command in [
        "dev",
        "init",
        "setup",
        "migrate",
        "check",
        "doctor",
        "query",
        "env",
        "stand-in",
        "reconcile",
        "generate",
        "new",
        "events",
        "events list",
        "events replay",
    ] {
        let help = Folder::new()
            .run(&command.split(' ').chain(["--help"]).collect::<Vec<_>>())
            .await
            .assert_ok()
            .stdout;
        assert!(help.contains(&format!("Usage: hubgate {command}")));
        let manual = include_str!("../docs/commands.md");
        let mut flags = help.split_whitespace().filter(|word| word.starts_with("--"));
        assert_eq!(flags.find(|flag| !manual.contains(flag.trim_end_matches([',', '.']))), None);
    }
}

#[tokio::test]
async fn a_bad_setting_ends_it_before_its_port_opens_or_postgres_starts() {
    let (folder, port) = (Folder::new(), free_port());
    let settings = env([("SIGN_IN_TEAMS", "acme"), ("EVENTS_URL", "bot.test")]);
    let mut command = folder.command(&["dev", "--port", &port.to_string()], &settings);
    let mut dev = Process::spawn(&mut command, &Log::default());
    until(|| {
        assert!(std::net::TcpStream::connect(("127.0.0.1", port)).is_err());
        dev.child.try_wait().unwrap().is_some()
    })
    .await;
    dev.log.line_with("EVENTS_URL must be").await;
    dev.log.line_with("SIGN_IN_TEAMS must be").await;
    assert!(!folder.path(".hubgate/postgres").exists());
}

#[tokio::test]
async fn a_command_says_when_dev_is_not_running() {
    let folder = Folder::new();
    let list = ["events", "list", "--env-file", ".hubgate/dev.env"];
    let dev = folder.start(&["dev", "--port", "0"], &Env::new()).await;
    assert_eq!(folder.run(&list).await.assert_ok().stderr, "");
    folder.run(&list[..2]).await.assert_fails_with("add --env-file .hubgate/dev.env");
    assert!(dev.stop(Signal::SIGINT).await);
    for command in [&list[..2], &["migrate"], &["reconcile"]] {
        folder
            .run(&[command, &list[2..]].concat())
            .await
            .assert_fails_with("`hubgate dev` is not running");
    }

    // A database of the user's outlives it.
    let db = Cluster::shared().migrated_db().await;
    let output = folder.run_with(&list, &env([("DATABASE_URL", &db.superuser_url())])).await;
    assert!(output.assert_ok().stderr.contains("is not running, so it sends no event"));
}
