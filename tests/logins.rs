//! `hubgate migrate --logins`, and the commands that use what it makes.

use std::os::unix::fs::PermissionsExt;

use crate::cli::env_file::EnvFile;
use crate::harness::*;

const OPERATOR: &str = "OPERATOR_DATABASE_URL";

async fn set_up(folder: &Folder, owner_url: &str, flags: &[&str]) -> Output {
    let arguments = [flags, &["migrate", "--logins"]].concat();
    folder.run_with(&arguments, &env([("DATABASE_URL", owner_url)])).await
}

fn saved(folder: &Folder, file: &str) -> Env {
    let file = EnvFile::read(&folder.path(file)).unwrap();
    file.values().into_iter().map(|(name, value)| (name.into(), value)).collect()
}

async fn can_open(url: &str) -> bool {
    tokio_postgres::connect(url, tokio_postgres::NoTls).await.is_ok()
}

#[tokio::test]
async fn one_command_sets_up_a_database_on_which_everything_works() {
    for cluster in [Cluster::own(vec![]).await, Cluster::newest().await] {
        let (db, folder) = (cluster.empty_db().await, Folder::new());
        folder.write(".env", "# Mine\nDATABASE_URL=\nOTHER=kept");
        let made = set_up(&folder, &db.owner_url(), &[]).await.assert_ok();
        let urls = saved(&folder, ".env");
        assert!(folder.read(".env").starts_with("# Mine\nOTHER=kept\n") && made.stderr.is_empty());
        assert_eq!(folder.path(".env").metadata().unwrap().permissions().mode() & 0o777, 0o600);
        for (name, whose) in [("DATABASE_URL", "functions"), (OPERATOR, "operator")] {
            let url: url::Url = urls[name].parse().unwrap();
            assert_eq!(url.username(), format!("{}_{whose}", db.name));
            assert!(!made.stdout.contains(url.password().unwrap()));
        }

        let settings = env([("DATABASE_URL", &urls["DATABASE_URL"])]);
        let app = App::with(Options { db: Some(db), env: settings, ..Options::default() }).await;
        app.install(ACME).await;
        app.signed_in(OWNER).await.viewer().await.ok();
        let mut all = app.gateway.env();
        all.extend(urls.clone());
        let folder = Folder::with_settings(&all);
        for command in [&["events", "list"][..], &["tokens"], &["status"], &["grants", "list"]] {
            assert_eq!(folder.run(command).await.assert_ok().stderr, "");
        }
        let as_functions = env([("DATABASE_URL", &urls["DATABASE_URL"])]);
        folder.run_with(&["tokens"], &as_functions).await.assert_fails_with("--logins");
        folder.run_with(&["tokens"], &env([(OPERATOR, "x")])).await.assert_fails_with(OPERATOR);
        let deployed = folder.run(&["env"]).await.assert_ok().stdout;
        assert!(deployed.contains("_functions") && !deployed.contains("_operator"));
    }
}

#[tokio::test]
async fn it_replaces_no_url_and_no_password() {
    let db = Cluster::shared().migrated_db().await;
    for line in ["DATABASE_URL=x", "OPERATOR_DATABASE_URL=x", "DATABASE_URL_FILE=x"] {
        let folder = Folder::new();
        folder.write(".env", line);
        set_up(&folder, &db.owner_url(), &[]).await.assert_fails_with(".env already has");
        assert_eq!(folder.read(".env"), line);
    }
    let (folder, roles) =
        (Folder::new(), format!("select 1 from pg_roles where rolname ~ '{}'", db.name));
    set_up(&folder, &db.owner_url(), &["--env-file", "no/folder"])
        .await
        .assert_fails_with("cannot write");
    assert_eq!(db.texts(&roles).await.len(), 0);

    let operator = format!("{}_operator", db.name);
    db.run(&format!("create role {operator} login password '{operator}-password'")).await;
    set_up(&folder, &db.owner_url(), &[]).await.assert_fails_with("its password is not changed");
    assert!(!folder.path(".env").exists() && can_open(&db.url_as(&operator, db.port)).await);
    assert_eq!(db.texts(&roles).await.len(), 1);
}

#[tokio::test]
async fn the_file_has_them_before_they_are_committed() {
    let (db, folder) = (Cluster::shared().migrated_db().await, Folder::new());
    let wire = ChaosProxy::to(db.port).await;
    let (made, url) = (wire.catch("create role"), db.url_as("owner", wire.port));
    let cut = async {
        let (made, commit) = (made.await.unwrap(), wire.catch("COMMIT"));
        made.pass();
        commit.await.unwrap().lose_answer();
    };
    tokio::join!(set_up(&folder, &url, &[]), cut).0.assert_fails_with("may not exist");
    folder.run(&["status"]).await.assert_ok();
}

#[tokio::test]
async fn logins_that_can_cross_between_two_databases_are_warned_of_with_a_cure_that_works() {
    let (cluster, folder) = (Cluster::own(vec![]).await, Folder::new());
    let first = cluster.empty_db().await;
    set_up(&folder, &first.owner_url(), &[]).await.assert_ok();
    let finding = async || {
        let checks = folder.run(&["doctor", "--json"]).await.json()["checks"].take();
        let mut checks = checks.as_array().unwrap().iter();
        checks.find(|line| line["check"] == "database_isolation").unwrap().clone()
    };
    cluster.empty_db().await;
    assert_eq!(finding().await["status"], "pass");

    // A stage whose file is new, an awkward name, and a login that is given in the query.
    cluster.run(r#"create database "9 Lives""" owner owner"#).await;
    let url = format!(
        "postgres://127.0.0.1:{}/9%20Lives%22?user=owner&password=owner-password",
        first.port
    );
    let warning = set_up(&folder, &url, &["--stage", "other"]).await.assert_ok().stderr;
    let other = saved(&folder, ".env.other").remove("DATABASE_URL").unwrap();
    assert!(other.starts_with("postgres://db_9_lives__functions:") && !other.contains("owner"));
    let crossed = other.replace("9%20Lives%22", &first.name);
    assert!(can_open(&crossed).await);
    let (finding_then, (_, cure)) = (finding().await, warning.split_once("run:").unwrap());
    assert!(
        finding_then["status"] == "warn"
            && finding_then["fix"].as_str().unwrap().ends_with(cure.trim())
    );

    first.connect(&first.owner_url()).await.batch_execute(cure).await.unwrap();
    assert!(!can_open(&crossed).await && can_open(&other).await);
    assert_eq!(finding().await["status"], "pass");
    folder.run(&["status"]).await.assert_ok();
}
