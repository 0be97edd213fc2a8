//! Its flags and its settings.

use crate::harness::*;

#[tokio::test]
async fn it_makes_up_no_setting_never_migrates_and_writes_no_file() {
    let empty = Folder::new();
    let refused = empty.run(&["serve"]).await.assert_fails_with("DATABASE_URL is not set");
    assert!(refused.stderr.contains("TOKEN_ENCRYPTION_KEY is not set"));
    assert_eq!(std::fs::read_dir(empty.path("")).unwrap().count(), 0);

    let (app, db) = (App::start().await, Cluster::shared().empty_db().await);
    app.redeploy(env([("DATABASE_URL", &db.owner_url())])).await;
    let served = Served::start(&app, &[]).await;
    served.browser().get("/livez").await.ok();
    served.browser().get("/api/health").await.assert_error(503, "schema_outdated");
    let probe = ["serve", "--probe", "--port", &served.port.to_string()].map(String::from);
    let probe = probe.each_ref().map(String::as_str);
    empty.run(&probe).await.assert_fails_with("schema_outdated");
    assert_eq!(db.tables().await, [""; 0]);

    db.migrate().await;
    empty.run(&probe).await.assert_ok();
    let folder = format!("/proc/{}/cwd", served.process.child.id().unwrap());
    assert_eq!(std::fs::read_dir(folder).map_or(0, Iterator::count), 0);
    served.begin_to_stop().await;
    served.assert_ends_well().await;
    empty.run(&probe).await.assert_fails_with("nothing answers");
}

#[tokio::test]
async fn only_some_functions_need_only_their_settings() {
    let app = App::start().await;
    let (folder, port) = (Folder::new(), free_port());
    let mut settings = app.gateway.env();
    settings.retain(|name, _| settings_of("auth-start").contains(name));
    assert!(!settings.contains_key("DATABASE_URL"));
    settings.extend(env([("PORT", &port.to_string()), ("CRON_SECRET_FILE", "/no/such/file")]));

    let arguments = ["serve", "--host", "127.0.0.1", "--only", "auth/start"];
    let process = Process::spawn(&mut folder.command(&arguments, &settings), &Log::default());
    let _process = process.listening_on(port).await;
    let browser = Browser::new(&app.url, &format!("http://127.0.0.1:{port}"));
    browser.get("/api/auth/start").await.location();
    browser.get("/livez").await.ok();
    for other in ["/api/auth/session", "/api/health", "/"] {
        browser.get(other).await.assert_error(404, "not_found");
    }

    for (only, complaint) in [
        ("auth-start,health", "DATABASE_URL is not set"),
        ("auth-start,nope\x1b", r#""nope\u{1b}" is no function; there are auth, auth-logout"#),
        ("", r#""" is no function"#),
        ("auth-start", "choose another with --port"),
    ] {
        let arguments = ["serve", "--host", "127.0.0.1", "--only", only];
        folder.run_with(&arguments, &settings).await.assert_fails_with(complaint);
    }
}

#[tokio::test]
async fn a_setting_may_come_from_a_file() {
    let (app, folder) = (App::start().await, Folder::new());
    let mut as_files = Env::new();
    for (name, value) in app.gateway.env() {
        folder.write(&name, value + "\n");
        as_files.insert(format!("{name}_FILE"), folder.path(&name).display().to_string());
    }
    folder.write("empty", "\n");
    let secret = random_hex();
    for (name, value, complaint) in [
        ("CRON_SECRET", &*secret, "CRON_SECRET_FILE and CRON_SECRET are both set"),
        ("POSTGRES_URL", &secret, "DATABASE_URL_FILE and DATABASE_URL are both set"),
        ("CRON_SECRET_FILE", &secret, "CRON_SECRET_FILE names a file that cannot be read"),
        ("CRON_SECRET_FILE", "/dev/zero", "CRON_SECRET_FILE names a file of 1 MiB or more"),
        ("SIGN_IN_ORGS_FILE", "empty", "SIGN_IN_ORGS_FILE names an empty file"),
        ("SIGN_IN_ORG_FILE", "empty", "did you mean SIGN_IN_ORGS?"),
    ] {
        let mut given = as_files.clone();
        given.insert(name.into(), value.into());
        let refused = folder.run_with(&["serve"], &given).await.assert_fails_with(complaint);
        assert!(!refused.stderr.contains(&secret));
    }

    let (port, log) = (free_port(), Log::default());
    let arguments = ["serve", "--host", "127.0.0.1", "--port", &port.to_string()];
    let process = Process::spawn(&mut folder.command(&arguments, &as_files), &log);
    let _process = process.listening_on(port).await;
    let browser = Browser::new(&app.url, &format!("http://127.0.0.1:{port}"));
    browser.sign_in(OWNER).await.assert_goes_to("/account");
    assert!(!log.text().contains("warning"), "{}", log.text());

    as_files.insert("DATABASE_URL".into(), app.db.owner_url());
    folder.run_with(&["migrate"], &as_files).await.assert_ok();
    folder.write("DATABASE_URL", as_files.remove("DATABASE_URL").unwrap());
    folder.run_with(&["migrate"], &as_files).await.assert_ok();
}
