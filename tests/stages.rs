//! Several deployments from one folder. `deploy/stages.rs` walks two with the vendors' own tools.

use std::os::unix::fs::PermissionsExt;

use crate::harness::*;
use crate::setup::{arguments, set_up};

/// Notes where it was run and for which project, and lists every name that it was given.
const VERCEL: &str = r#"#!/bin/sh
[ "$2" = add ] && { echo "{\"key\":\"$3\"}," >>"$NOTES.keys"; exit; }
echo "${PWD##*/} $VERCEL_ORG_ID $VERCEL_PROJECT_ID $3" >"$NOTES"
echo "{\"envs\":[$(cat "$NOTES.keys") {\"key\":\"EVENTS_FILTER\"}]}"
"#;

fn write_stage(folder: &Folder, file: &str, settings: &Env, further: &str) {
    let url = format!("NEXT_PUBLIC_APP_URL=https://app{file}.test\n");
    folder.write(file, crate::cli::env_file::render(settings) + &url + further);
}

#[tokio::test]
async fn a_stage_reads_its_own_file_alone() {
    let (settings, folder) = (App::start().await.gateway.env(), Folder::new());
    write_stage(&folder, ".env", &settings, "EVENTS_FILTER=push");
    write_stage(&folder, ".env.staging", &settings, "");
    let staging = env([("HUBGATE_STAGE", "staging")]);
    for (flags, environment, file) in [
        (&["--stage", "staging"][..], &env([("HUBGATE_STAGE", "other")]), ".env.staging"),
        (&[], &staging, ".env.staging"),
        (&["--env-file", ".env"], &staging, ".env"),
        (&[], &env([("HUBGATE_STAGE", "")]), ".env"),
    ] {
        let line = [&["env", "NEXT_PUBLIC_APP_URL"], flags].concat();
        let url = folder.run_with(&line, environment).await.assert_ok().stdout;
        assert_eq!(url, format!("https://app{file}.test"));
    }
    folder.run_with(&["env", "EVENTS_FILTER"], &staging).await.assert_fails_with("is not set");

    for command in ["check", "migrate", "doctor", "env", "dev", "reconcile", "tokens"] {
        folder.run(&[command, "--stage", "qa"]).await.assert_fails_with("needs .env.qa");
    }
    for line in [&["init"][..], &["new", "operation", "Mine"]] {
        folder.run(&[line, &["--stage", "qa"]].concat()).await.assert_ok();
    }
    for name in ["", "../x", "Staging", "a b", "a_b", &"x".repeat(33)] {
        folder.run(&["check", "--stage", name]).await.assert_fails_with("is no stage's name");
    }
    let both = ["--stage", "staging", "check", "--env-file", ".env"];
    folder.run(&both).await.assert_fails_with("not both");
}

#[tokio::test]
async fn what_setup_prints_for_one_stage_names_no_other() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    folder.run(&["init"]).await.assert_ok();
    assert!(set_up(&folder, &arguments(&github, "https://app.test")).await);
    let usual = folder.read(".env");
    let printed = async |flags: &[&str]| {
        let setup = [&arguments(&github, "https://staging.test"), flags].concat();
        let setup = folder.start(&setup, &Env::new()).await;
        crate::setup::confirm(&setup).await;
        let log = setup.process.log.clone();
        assert!(setup.finish().await);
        until(|| log.text().contains("doctor --url") || log.text().contains("a stage")).await;
        log.text()
    };
    for (flags, name) in [(["--stage", "staging"], "staging"), (["--env-file", "./.env.qa"], "qa")]
    {
        let text = printed(&flags).await;
        let commands =
            Vec::from_iter(text.lines().filter(|line| line.starts_with("  "))).join("\n");
        let rest = commands
            .replace(&format!("hubgate --stage {name} "), "")
            .replace(&format!("hubgate-{name}"), "")
            .replace(".hubgate/aws", "")
            .replace("--cwd hubgate", "");
        assert!(!rest.contains("hubgate"), "{text}");
        for needed in ["--stack-name hubgate-", "SettingsSecret=hubgate-", "VERCEL_PROJECT_ID=$("] {
            assert!(commands.contains(needed), "{text}");
        }
    }
    let text = printed(&["--env-file", "other.env"]).await;
    assert!(!text.contains("sam deploy") && !text.contains("vercel deploy"), "{text}");
    assert_eq!(folder.read(".env"), usual);
}

#[tokio::test]
async fn an_interrupted_setup_is_finished_only_for_its_own_stage() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    github.fail("/conversions", Fault::DOWN);
    let staging = [arguments(&github, "https://staging.test"), vec!["--stage", "staging"]].concat();
    assert!(!set_up(&folder, &staging).await);
    github.heal();
    folder.run(&["setup"]).await.assert_fails_with("--url");
    folder.run(&["setup", "--env-file", ".env.staging"]).await.assert_ok();
    assert!(folder.read(".env.staging").contains("GITHUB_PRIVATE_KEY"));
    assert!(!folder.path(".env").exists());
}

#[tokio::test]
async fn advice_keeps_to_the_stage() {
    let (app, db, folder) = (App::start().await, Cluster::shared().empty_db().await, Folder::new());
    write_stage(
        &folder,
        ".env.qa",
        &app.gateway.env(),
        &format!("DATABASE_URL={}", db.owner_url()),
    );
    let advice = "`hubgate --stage qa migrate`";
    assert!(folder.run(&["doctor", "--stage", "qa"]).await.stdout.contains(advice));
    folder.run(&["tokens", "--stage", "qa"]).await.assert_fails_with(advice);
}

#[tokio::test]
async fn settings_go_to_no_vercel_project_but_their_own() {
    let (settings, folder) = (App::start().await.gateway.env(), Folder::new());
    folder.write("bin/vercel", VERCEL);
    std::fs::set_permissions(folder.path("bin/vercel"), PermissionsExt::from_mode(0o755)).unwrap();
    let store = async |flags: &str, environment: &Env| {
        let line = Vec::from_iter(["env", "--vercel"].into_iter().chain(flags.split_whitespace()));
        let mut command = folder.command(&line, environment);
        let path = format!("{}:/usr/bin:/bin", folder.path("bin").display());
        folder.write("notes", "");
        let output = Output::of(command.env("PATH", path).env("NOTES", folder.path("notes"))).await;
        assert_eq!(output.ok, !folder.read("notes").is_empty(), "{output:?}");
        folder.read("notes") + &output.stderr
    };
    let link = |at: &str, id: &str| {
        folder.write(at, json!({ "orgId": "team", "projectId": id }).to_string());
    };
    let ids = |id: &str| format!("VERCEL_ORG_ID=team\nVERCEL_PROJECT_ID={id}\n");
    folder.write("hubgate/hubgate.toml", "");
    write_stage(&folder, ".env", &settings, &ids("site"));
    write_stage(&folder, ".env.staging", &settings, &ids("staging"));
    write_stage(&folder, ".env.bare", &settings, "");
    link(".vercel/project.json", "site");
    link(".vercel/repo.json", "site");
    let (none, exported) =
        (Env::new(), env([("VERCEL_ORG_ID", "team"), ("VERCEL_PROJECT_ID", "ci")]));
    assert!(store("", &none).await.contains("hubgate is linked to no Vercel project"));

    link("hubgate/.vercel/project.json", "live");
    for (flags, environment, expected) in [
        ("", &none, "hubgate team live production"),
        ("", &exported, "hubgate team ci production"),
        ("--stage staging", &exported, "hubgate team staging production"),
        ("--stage staging", &none, "`VERCEL_ORG_ID=team VERCEL_PROJECT_ID=staging vercel env rm"),
        ("--env-file .env.staging", &none, "hubgate team staging production"),
        ("--stage bare", &exported, "a stage has a Vercel project of its own"),
        ("production --stage bare", &none, "a stage has a Vercel project of its own"),
        ("--env-file .env.bare", &exported, ".env.bare names no Vercel project"),
        ("preview --env-file .env.bare", &none, "hubgate team live preview"),
    ] {
        let seen = store(flags, environment).await;
        assert!(seen.contains(expected), "{flags}: {seen}");
    }
    let id = folder.run_with(&["env", "VERCEL_PROJECT_ID", "--stage", "staging"], &exported).await;
    assert_eq!(id.stdout, "staging");

    write_stage(&folder, ".env.copy", &settings, &ids("staging"));
    assert!(store("--stage copy", &none).await.contains("also that of .env.staging,"));
    link("hubgate/.vercel/project.json", "staging");
    std::fs::remove_file(folder.path(".env.copy")).unwrap();
    assert!(store("", &none).await.contains("also that of .env.staging,"));
    assert!(store("--stage staging", &none).await.contains("also that of .env,"));
    folder.write(".env", "NEXT_PUBLIC_APP_URL=http://localhost:3000");
    assert!(store("--stage staging", &none).await.contains("team staging production"));
}
