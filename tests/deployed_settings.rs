//! What `hubgate env` hands to a platform.

use std::collections::BTreeSet;

use shared::config::Settings;

use crate::harness::*;

async fn deployable() -> Env {
    App::start().await.gateway.env()
}

#[tokio::test]
async fn each_function_on_aws_gets_one_reference_and_only_its_own_secrets() {
    let mut settings = deployable().await;
    settings.extend(env([("GITHUB_CLIENT_SECRET", "a&b=c%41+é\nd")]));
    let (events, service) = ("EVENTS_SECRET", "SERVICE_SECRET");
    settings.extend(env([
        (events, &random_hex()),
        (service, &random_hex()),
        ("HANDOFF_SECRET", &random_hex()),
        ("SEAL_SECRET", &random_hex()),
    ]));
    let secret = Folder::with_settings(&settings).run(&["env"]).await.assert_ok().json();
    let template = include_str!("../template.yaml");
    assert_eq!(template.matches("{{resolve:").count(), crate::cli::functions::by_binary().len());

    let (database, state, cron) = ("DATABASE_URL", "AUTH_SESSION_SECRET", "CRON_SECRET");
    let (tokens, client, seal) = ("TOKEN_ENCRYPTION_KEY", "GITHUB_CLIENT_SECRET", "SEAL_SECRET");
    for (function, expected) in [
        ("auth-start", &[state, "HANDOFF_SECRET"][..]),
        ("auth", &[database, seal, state, tokens, client]),
        ("auth-session", &[database, seal]),
        ("auth-logout", &[database, seal, tokens, client, cron]),
        ("install-start", &[database, seal, state]),
        ("install-callback", &[database, seal, state, tokens, client]),
        ("install-status", &[database, seal, tokens, client]),
        ("install-webhook", &[database, "GITHUB_WEBHOOK_SECRET", events]),
        ("github-graphql", &[database, seal, tokens, client, service]),
        ("cron-session-gc", &[database, cron, events]),
        ("cron-reconcile", &[database, cron, "GITHUB_PRIVATE_KEY", service]),
        ("health", &[database, seal]),
    ] {
        let block = template.split("\n\n").find(|b| b.contains(&format!("Binary: {function} ")));
        assert!(block.unwrap().contains(&format!(":SecretString:{function}::")), "{function}");
        let given = Settings::unpack(secret[function].as_str().unwrap());
        assert!(given.iter().all(|(name, value)| settings[name].trim() == value), "{function}");
        let secrets = given.iter().map(|(name, _)| name);
        let secrets =
            secrets.filter(|n| *n == database || n.ends_with("_SECRET") || n.ends_with("_KEY"));
        assert_eq!(
            secrets.collect::<BTreeSet<_>>(),
            expected.iter().copied().collect(),
            "{function}"
        );
    }
}

#[tokio::test]
async fn settings_too_large_for_lambda_are_refused_with_the_function_and_the_cure() {
    let mut settings = deployable().await;
    let root = Authority::new().await.0.read("ca.pem");
    settings.insert("DATABASE_CA_CERT".into(), root.repeat(2400 / root.len() + 1));
    let folder = Folder::with_settings(&settings);
    let refusal = folder.run(&["env"]).await.assert_fails_with("the function cron-reconcile");
    assert!(refusal.stderr.contains("DATABASE_CA_CERT") && refusal.stderr.contains("not a bundle"));
    assert_eq!(refusal.stdout, "");
    // Vercel has no such limit.
    folder.run(&["env", "DATABASE_CA_CERT"]).await.assert_ok();
}

#[tokio::test]
async fn a_database_that_is_trusted_through_a_local_file_is_trusted_when_deployed() {
    let authority = Authority::new().await;
    let cluster = Cluster::own(authority.postgres_options()).await;
    let db = Some(cluster.migrated_db().await);
    let app = App::with(Options { host: Host::Lambda, db, ..Options::default() }).await;
    let mut settings = app.gateway.env();
    let url = settings["DATABASE_URL"].replace("127.0.0.1", "localhost") + "?sslrootcert=ca.pem";
    settings.insert("DATABASE_URL".into(), url);
    let folder = Folder::with_settings(&settings);
    folder.write("ca.pem", authority.0.read("ca.key") + &authority.0.read("ca.pem"));

    folder.run(&["check"]).await.assert_ok();
    folder.run(&["check", "--deployed"]).await.assert_fails_with("DATABASE_CA_CERT");
    assert!(folder.run(&["env", "--names"]).await.stdout.contains("DATABASE_CA_CERT"));
    let secret = folder.run(&["env"]).await.assert_ok().json();
    assert_eq!(secret["DATABASE_CA_CERT"].as_str().unwrap().matches("BEGIN").count(), 1);
    app.redeploy(serde_json::from_value(secret).unwrap()).await;
    app.browser().get("/api/health").await.ok();

    let socket = env([("DATABASE_URL", "postgres:///app?host=/run/postgresql")]);
    for command in [&["env"][..], &["check", "--deployed"]] {
        folder.run_with(command, &socket).await.assert_fails_with("socket");
    }
}

#[tokio::test]
async fn an_enterprise_server_that_is_trusted_through_a_local_file_is_trusted_when_deployed() {
    let (authority, port) = (Authority::new().await, free_port());
    let mut server = tokio::process::Command::new("openssl");
    server.args(["s_server", "-www", "-cert", "server.pem", "-key", "server.key", "-accept"]);
    server.arg(format!("127.0.0.1:{port}")).current_dir(authority.0.path(""));
    let _server = Process::spawn(&mut server, &Log::default()).listening_on(port).await;
    let url = format!("https://localhost:{port}");
    let is_trusted = async |settings: Settings| {
        let client = shared::tls::http_client(&settings).unwrap().no_proxy().build().unwrap();
        client.get(&url).send().await.is_ok()
    };

    let folder = Folder::with_settings(&deployable().await);
    folder.write("ca.pem", authority.0.read("ca.pem"));
    let local = env([("SSL_CERT_FILE", "ca.pem"), ("GITHUB_SERVER_URL", &url)]);
    folder.run_with(&["check", "--deployed"], &local).await.assert_fails_with("GITHUB_CA_CERT");
    let secret = folder.run_with(&["env"], &local).await.assert_ok().json();
    assert!(is_trusted(Settings::unpack(secret["auth"].as_str().unwrap())).await);
    assert!(!is_trusted(Settings::default()).await);

    // A system's bundle also has authorities that are no longer public.
    folder.write("ca.pem", authority.0.read("ca.pem").repeat(200));
    for arguments in [&["env"][..], &["env", "--vercel"]] {
        let output = folder.run_with(arguments, &local).await;
        output.assert_fails_with("takes 200 certificates from SSL_CERT_FILE");
    }

    let github_com =
        env([("SSL_CERT_FILE", "ca.pem"), ("GITHUB_SERVER_URL", "https://github.com")]);
    assert_eq!(folder.run_with(&["env"], &github_com).await.json()["GITHUB_CA_CERT"], " ");
}

#[tokio::test]
async fn the_bundle_that_cargo_names_is_not_deployed_and_gives_way_to_the_file() {
    let mut settings = deployable().await;
    settings.insert("GITHUB_SERVER_URL".into(), "https://github.example.org".into());
    let under_cargo =
        env([("CARGO", "cargo"), ("SSL_CERT_FILE", "/etc/ssl/certs/ca-certificates.crt")]);
    let secret =
        Folder::with_settings(&settings).run_with(&["env"], &under_cargo).await.assert_ok().json();
    assert_eq!(secret["GITHUB_CA_CERT"], " ");

    settings.insert("SSL_CERT_FILE".into(), "ca.pem".into());
    let folder = Folder::with_settings(&settings);
    folder.write("ca.pem", Authority::new().await.0.read("ca.pem"));
    let carried = folder.run_with(&["env", "GITHUB_CA_CERT"], &under_cargo).await.assert_ok();
    assert_eq!(carried.stdout.matches("BEGIN CERTIFICATE").count(), 1);
}
