//! What the command does for named services.

use shared::config::Settings;

use crate::cli::env_file::EnvFile;
use crate::harness::*;
use crate::steps::services::INSTALLATION;
use crate::steps::services::install_on;

const PLAIN: &str = "permissions = { issues = \"read\" }\ninstallations = \"all\"\n";

fn trusting(issuer: &str, claims: &str) -> String {
    format!("{PLAIN}[[oidc]]\nissuer = \"{issuer}\"\nclaims = {{ {claims} }}\n")
}

pub fn settings_in(folder: &Folder, file: &str) -> Settings {
    EnvFile::read(&folder.path(file)).unwrap().settings()
}

fn service_secrets(settings: &Settings) -> Vec<&str> {
    settings.iter().map(|(name, _)| name).filter(|name| name.starts_with("SERVICE_")).collect()
}

#[tokio::test]
async fn dev_and_setup_make_a_secret_for_each_service_that_trusts_no_issuer() {
    let folder = Folder::new();
    folder.write("services/night-job.toml", PLAIN);
    folder.write("services/ci.toml", trusting(policy::ACTIONS, r#"repository_id = "1002""#));
    let dev = folder.start(&["dev", "--port", "0"], &Env::new()).await;
    let made = settings_in(&folder, ".hubgate/dev.env");
    assert_eq!(service_secrets(&made), ["SERVICE_SECRET_NIGHT_JOB"]);
    let request = install_on(&dev)
        .await
        .post(INSTALLATION, r#"{"service":"night-job","repository":"acme/api"}"#);
    request.bearer(made.get("SERVICE_SECRET_NIGHT_JOB").unwrap()).await.ok();

    folder.write(".env", "GITHUB_APP_ID=1");
    folder.run(&["setup"]).await.assert_ok();
    assert_eq!(service_secrets(&settings_in(&folder, ".env")), ["SERVICE_SECRET_NIGHT_JOB"]);
}

#[tokio::test]
async fn lambdas_functions_get_the_secrets_that_they_use_until_their_4_kb_are_full() {
    let mut settings = App::start().await.gateway.env();
    settings.extend((0..40).map(|n| (format!("SERVICE_SECRET_JOB_{n}"), random_hex())));
    let folder = Folder::with_settings(&settings);
    (0..200).for_each(|n| {
        folder.write(
            &format!("services/ci-{n}.toml"),
            trusting(policy::ACTIONS, r#"repository_id = "7""#),
        );
    });
    folder.write("services/job-0.toml", PLAIN);
    assert_eq!(folder.run(&["check", "--json"]).await.assert_ok().json()["warnings"], json!([]));
    let secret = folder.run(&["env"]).await.assert_ok().json();
    let holders = secret
        .as_object()
        .unwrap()
        .iter()
        .filter(|(_, value)| value.to_string().contains("SERVICE_SECRET_JOB_0"));
    assert_eq!(Vec::from_iter(holders.map(|(function, _)| function)), ["cron-reconcile"]);
    assert!(!secret.to_string().contains("_CI_"));
    folder.write("services/job-0.toml", format!("{PLAIN}users = true\ndescription = 'A'"));
    assert!(
        folder.run(&["env"]).await.json()["github-graphql"]
            .to_string()
            .contains("SERVICE_SECRET_JOB_0")
    );

    (0..40).for_each(|n| folder.write(&format!("services/job-{n}.toml"), PLAIN));
    let warning = folder.run(&["check"]).await.assert_ok().stderr;
    assert!(
        ["cron-reconcile", "4096", "[[oidc]]"].iter().all(|word| warning.contains(word)),
        "{warning}"
    );
    folder.run(&["env"]).await.assert_fails_with("Named services' secrets take");
    folder
        .run_with(&["check"], &env([("SERVICE_SECRET_JOB_7", "short")]))
        .await
        .assert_fails_with("SERVICE_SECRET_JOB_7 must be");
}

#[tokio::test]
async fn doctor_warns_of_a_high_ceiling_a_wide_entry_and_the_unlimited_secret() {
    let (app, secret) = (App::start().await, random_hex());
    let actions =
        |claims: &str| trusting(policy::ACTIONS, &format!(r#"repository_id = "7"{claims}"#));
    let vercel = |claims: &str| {
        trusting("https://oidc.vercel.com/team", &format!(r#"project_id = "p"{claims}"#))
    };
    let own = [("SERVICE_SECRET_CI", &*secret)];
    let other = random_hex();
    let cases: [(_, &[_], _); _] = [
        (PLAIN.into(), &own, ""),
        (PLAIN.into(), &[], "warn service_secret"),
        (PLAIN.into(), &[own[0], ("SERVICE_SECRET", &other)], "warn service_secret"),
        (PLAIN.into(), &[own[0], ("SERVICE_SECRET", &secret)], "fail service_secret"),
        (PLAIN.replace("read", "write"), &own, "warn service_ceilings"),
        (PLAIN.replace("issues", "checks"), &own, "warn service_ceilings"),
        (actions(r#", ref = ["refs/heads/main", "refs/tags/v*"]"#), &[], ""),
        (actions(r#", environment = "release""#), &[], ""),
        (actions(""), &[], "warn service_trust"),
        (actions(r#", ref = ["refs/heads/main", "refs/heads/*"]"#), &[], "warn service_trust"),
        (actions(r#", sub = "repo:acme/api:*", event_name = "push""#), &[], "warn service_trust"),
        (vercel(r#", environment = "production""#), &[], ""),
        (vercel(""), &[], "warn service_trust"),
        (trusting("https://gitlab.com", r#"project_path = "acme/api""#), &[], "warn service_trust"),
        (vercel(r#", environment = ["production", "preview"]"#), &[], "warn service_trust"),
    ];
    for (file, secrets, expected) in cases {
        let folder = Folder::with_settings(&app.gateway.env());
        folder.write("services/ci.toml", &file);
        let secrets = secrets
            .iter()
            .map(|(name, value): &(&str, &str)| (name.to_string(), value.to_string()))
            .collect();
        let report = folder.run_with(&["doctor", "--json"], &secrets).await.json();
        let lines = report["checks"].as_array().unwrap().iter();
        let lines = lines.map(|line| {
            format!("{} {}", line["status"].as_str().unwrap(), line["check"].as_str().unwrap())
        });
        assert_eq!(
            String::from_iter(
                lines.filter(|line| line.contains(" service_") && !line.starts_with("pass"))
            ),
            expected,
            "{file}"
        );
    }
}

#[tokio::test]
async fn under_dev_a_file_that_trusts_actions_works_with_the_stand_ins_job() {
    let folder = Folder::new();
    let file = trusting(policy::ACTIONS, r#"repository_id = "1002", ref = "refs/heads/main""#);
    folder.write("services/ci.toml", file.replace(r#"issues = "read""#, r#"checks = "write""#));
    let dev = folder.start(&["dev", "--port", "0"], &Env::new()).await;
    let (browser, job) = (install_on(&dev).await, settings_in(&folder, ".hubgate/job.env"));
    for (more, status) in [("", 200), ("&ref=refs/heads/side", 403)] {
        let [url, bearer, audience] =
            ["ACTIONS_ID_TOKEN_REQUEST_URL", "ACTIONS_ID_TOKEN_REQUEST_TOKEN", "HUBGATE_URL"]
                .map(|name| job.get(name).unwrap());
        let token = browser
            .get(&format!("{url}{more}&audience={audience}"))
            .bearer(bearer)
            .await
            .ok()["value"]
            .take();
        let request = browser.post(INSTALLATION, r#"{"service":"ci","repository":"acme/api"}"#);
        assert_eq!(request.bearer(token.as_str().unwrap()).await.status, status);
    }
}
