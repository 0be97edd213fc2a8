use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rsa::RsaPrivateKey;
use rsa::pkcs1::DecodeRsaPrivateKey;
use rsa::pkcs8::{EncodePrivateKey, LineEnding};
use shared::config::Settings;
use shared::github::{Hosts, InstallPage};
use shared::http::routes;
use tokio::process::Command;

use crate::harness::*;

const REQUIRED: [&str; 11] = [
    "AUTH_SESSION_SECRET",
    "CRON_SECRET",
    "DATABASE_URL",
    "GITHUB_APP_ID",
    "GITHUB_APP_NAME",
    "GITHUB_CLIENT_ID",
    "GITHUB_CLIENT_SECRET",
    "GITHUB_PRIVATE_KEY",
    "GITHUB_WEBHOOK_SECRET",
    "NEXT_PUBLIC_APP_URL",
    "TOKEN_ENCRYPTION_KEY",
];

fn named_in(stderr: &str) -> Vec<&str> {
    stderr.lines().skip(1).filter_map(|line| line.split_whitespace().next()).collect()
}

#[tokio::test]
async fn a_function_refuses_to_start_and_names_exactly_the_settings_that_it_lacks() {
    let folder = Folder::with_settings(&App::start().await.gateway.env());
    for route in routes::ALL {
        let mut command = Command::new(binary(&route.binary()));
        command
            .current_dir(folder.path(""))
            .env_clear()
            .env("VERCEL_DEV_PORT", "0")
            .envs(REQUIRED.map(|name| (name, " ")));
        let output = Output::of(&mut command).await.assert_fails_with("is not set");
        let given = settings_of(&route.binary());
        let needed: Vec<_> =
            REQUIRED.into_iter().filter(|name| given.iter().any(|given| given == name)).collect();
        assert_eq!(named_in(&output.stderr), needed, "{}", route.path);
    }
}

#[tokio::test]
async fn check_names_every_problem_and_prints_no_value() {
    let folder = Folder::new();
    assert_eq!(
        named_in(&folder.run(&["check"]).await.assert_fails_with("not set").stderr),
        REQUIRED
    );

    let good = App::start().await.gateway.env();
    folder.run_with(&["check"], &good).await.assert_ok();
    let bad = env([
        ("ALLOWED_ORIGINS", "https://*.canary.test"),
        ("AUTH_SESSION_SECRET", "canary-of-only-31-characters-xx"),
        ("CRON_SECRET", "canary-of-15-xx"),
        ("DATABASE_CA_CERT", "canary"),
        ("DATABASE_URL", "postgres://u:canary#@db.test/app"),
        ("DEBUG_USER_IDS", "canary"),
        ("GITHUB_API_URL", "http://canary.test"),
        ("GITHUB_APP_ID", "canary"),
        ("GITHUB_APP_NAME", "My canary"),
        (
            "GITHUB_PRIVATE_KEY",
            "-----BEGIN RSA PRIVATE KEY-----\ncanary==\n-----END RSA PRIVATE KEY-----",
        ),
        ("NEXT_PUBLIC_APP_URL", "http://canary.test"),
        ("TOKEN_ENCRYPTION_KEY", &"a".repeat(63)),
        ("TOKEN_ENCRYPTION_KEY_PREVIOUS", "canary"),
    ]);
    let output =
        folder.run_with(&["check", "--json"], &good.into_iter().chain(bad.clone()).collect()).await;
    let problems = output.json()["problems"].take();
    let named: Vec<_> = problems
        .as_array()
        .unwrap()
        .iter()
        .map(|problem| problem["setting"].as_str().unwrap())
        .collect();
    assert_eq!(named, Vec::from_iter(bad.keys()));
    assert!(!output.ok && !output.stdout.contains("canary"));
}

#[tokio::test]
async fn a_private_key_works_however_it_was_pasted() {
    let app = App::start().await;
    let pem = registration().private_key;
    let pkcs8 = RsaPrivateKey::from_pkcs1_pem(&pem).unwrap().to_pkcs8_pem(LineEnding::LF).unwrap();
    for pem in [pem, pkcs8.to_string()] {
        for pasted in [
            format!("  '{pem}'\n"),
            pem.replace('\n', "\r\n"),
            pem.replace('\n', " "),
            format!("\"{}\"", pem.replace('\n', "\\n")),
            pem.replace('\n', "\\r\\n"),
            BASE64_STANDARD.encode(&pem),
        ] {
            let settings: Settings = app
                .gateway
                .env()
                .into_iter()
                .chain(env([("GITHUB_PRIVATE_KEY", &pasted)]))
                .collect();
            assert_eq!(
                settings.load::<shared::github::App>().unwrap().profile().await.unwrap().slug,
                "hubgate-sample"
            );
        }
    }
}

#[tokio::test]
async fn values_work_with_spaces_quotes_and_final_slashes() {
    let app = App::start().await;
    let pasted = app.gateway.env().into_iter().map(|(name, value)| {
        let slash = if value.starts_with("http") { "/" } else { "" };
        (name, format!(" \"{value}{slash}\"\r\n"))
    });
    app.redeploy(pasted.collect()).await;
    app.install(ACME).await;
    app.signed_in(OWNER).await.viewer().await.ok();
    app.assert_tables_match_github().await;
}

#[test]
fn githubs_other_urls_follow_from_the_server_url() {
    for (server, api, graphql, install) in [
        (
            "",
            "https://api.github.com/user",
            "https://api.github.com/graphql",
            "https://github.com/apps/a/",
        ),
        (
            "https://x.ghe.com",
            "https://api.x.ghe.com/user",
            "https://api.x.ghe.com/graphql",
            "https://x.ghe.com/apps/a/",
        ),
        (
            "https://git.test/",
            "https://git.test/api/v3/user",
            "https://git.test/api/graphql",
            "https://git.test/github-apps/a/",
        ),
    ] {
        let settings =
            Settings::from_iter([("GITHUB_SERVER_URL", server), ("GITHUB_APP_NAME", "a")]);
        let (hosts, page): (Hosts, InstallPage) = settings.load().unwrap();
        assert_eq!((hosts.api("/user").as_str(), hosts.graphql().as_str()), (api, graphql));
        assert_eq!(page.url("s", None).as_str(), format!("{install}installations/new?state=s"));
    }
}

#[tokio::test]
async fn env_hands_every_setting_to_a_secret_store() {
    let settings = App::start().await.gateway.env();
    let folder = Folder::with_settings(&settings);
    assert_eq!(
        folder.run(&["env", "CRON_SECRET"]).await.assert_ok().stdout,
        settings["CRON_SECRET"]
    );
    assert_eq!(folder.run(&["env", "--names"]).await.stdout.lines().count(), settings.len());
    folder
        .run_with(&["env"], &env([("CRON_SECRET", "short")]))
        .await
        .assert_fails_with("16 or more");
    let all = folder.run(&["env"]).await.assert_ok().json();
    assert!(SETTINGS.iter().all(|name| all[name].is_string()));
    folder
        .run_with(&["check", "--env-file", "/dev/null"], &serde_json::from_value(all).unwrap())
        .await
        .assert_ok();
}

#[tokio::test]
async fn a_slip_in_a_name_is_warned_of_and_fails_where_it_would_open_the_gate() {
    let app = App::start().await;
    let run = async |command: &[&str], extra: Env| {
        Folder::with_settings(&app.gateway.env().into_iter().chain(extra).collect())
            .run(command)
            .await
    };
    for (given, meant) in [
        ("SIGNIN_USERS", "SIGN_IN_USERS"),
        ("SIGN_IN_USER", "SIGN_IN_USERS"),
        ("sign_in_users", "SIGN_IN_USERS"),
        ("SIGN-IN-TEAMS", "SIGN_IN_TEAMS"),
        ("SING_IN_TEAM", "SIGN_IN_TEAMS"),
        ("SIGN_IN_ORGANIZATIONS", "SIGN_IN_ORGS"),
        ("HUBGATE_SIGN_IN_ORGS", "SIGN_IN_ORGS"),
    ] {
        let question = format!("{given} is not a setting; did you mean {meant}?");
        for command in [&["check"][..], &["env"], &["env", "--names"]] {
            run(command, env([(given, "me")])).await.assert_fails_with(&question);
        }
        let both =
            env([(given, "me"), (meant, if meant.ends_with("TEAMS") { "a/b" } else { "a" })]);
        assert!(run(&["check"], both).await.assert_ok().stderr.contains(&question));
    }
    let slip = env([("SIGNIN_USERS", "me")]);
    let doctor = run(&["doctor"], slip.clone()).await;
    assert!(!doctor.ok && doctor.stdout.contains("did you mean SIGN_IN_USERS"));
    // As in Vercel's build, which has no file.
    let in_build = app.gateway.env().into_iter().chain(slip).collect();
    let check = Folder::new().run_with(&["check", "--deployed", "--json"], &in_build).await;
    assert!(!check.ok && check.json()["problems"][0]["setting"] == "SIGNIN_USERS");

    for name in SETTINGS.iter() {
        let output =
            run(&["check"], env([(&name[..name.len() - 1], "x"), ("SIGN_IN_USERS", "*")])).await;
        assert!(output.stderr.contains(&format!("did you mean {name}?")), "{output:?}");
    }
    let others = "NEXT_PUBLIC_API_URL API_URL SIGN_IN_URL AUTH_SECRET GITHUB_RUN_ID GITHUB_TOKEN \
                  DATABASE_URL_UNPOOLED SERVER_SECRET NEXT_PUBLIC_CLERK_SIGN_IN_URL";
    let others = others.split_whitespace().map(|name| (name.into(), "x".into())).collect();
    assert_eq!(run(&["check"], others).await.assert_ok().stderr, "");
}
