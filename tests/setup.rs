use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;

use crate::cli::env_file::EnvFile;
use crate::harness::*;

const CONVERSION: &str = "/conversions";

pub fn arguments<'a>(github: &'a GitHub, url: &'a str) -> Vec<&'a str> {
    vec!["setup", "--url", url, "--github-url", github.origin(), "--owner", "acme"]
}

/// Presses the two buttons, without a real browser.
pub async fn confirm(setup: &Running) {
    confirm_on(setup, Browser::at(&setup.url)).await;
}

async fn confirm_on(setup: &Running, browser: Browser) {
    let page = browser.get(&setup.url).await.body;
    let attribute = |name: &str| {
        let value = page.split_once(&format!("{name}=\"")).unwrap().1.split('"').next().unwrap();
        html_escape::decode_html_entities(value).into_owned()
    };
    let form = format!("confirmed=1&manifest={}", encoded(&attribute("value")));
    let back = browser.post(&attribute("action"), form).await.location();
    assert_eq!(browser.get(&with_parameter(&back, "state", "forged")).await.status, 400);
    assert_eq!(browser.get(&back).await.status, 200);
}

pub async fn set_up(folder: &Folder, arguments: &[&str]) -> bool {
    let setup = folder.start(arguments, &Env::new()).await;
    confirm(&setup).await;
    setup.finish().await
}

#[track_caller]
fn assert_has_the_app(folder: &Folder, github: &GitHub) {
    let saved = EnvFile::read(&folder.path(".env")).unwrap().settings();
    let app = github.world().app.clone().unwrap();
    assert_eq!(saved.get("GITHUB_CLIENT_SECRET"), Some(&*app.client_secret));
    assert!(
        app.webhook_secret.is_none_or(|secret| saved.get("GITHUB_WEBHOOK_SECRET") == Some(&secret))
    );
    assert!(!folder.path(".hubgate/setup.json").exists());
}

#[tokio::test]
async fn takes_a_newcomer_from_nothing_to_an_audited_app_in_a_real_browser() {
    let (folder, github, db) =
        (Folder::new(), GitHub::start().await, Cluster::shared().empty_db().await);
    let port = free_port().to_string();
    let url = format!("http://localhost:{port}");
    let setup =
        folder.start(&arguments(&github, &url), &env([("DATABASE_URL", &db.owner_url())])).await;
    assert_eq!(node("browser/setup.js", json!({ "url": setup.url })).await, "The app is created");
    for step in ["hubgate dev --port", "vercel deploy --prod", "sam deploy"] {
        setup.process.log.line_with(step).await;
    }
    let printed = setup.process.log.text();
    assert!(setup.finish().await);
    assert!(!printed.contains(&github.world().app.as_ref().unwrap().client_secret));
    assert_eq!(folder.path(".env").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    folder.run(&["migrate"]).await.assert_ok();
    let _dev = folder.start(&["dev", "--port", &port], &Env::new()).await;
    assert_eq!(node("browser/main-job.js", json!({ "url": url })).await["installation"], "acme");
    let audit = folder.run(&["doctor", "--url", &url, "--json"]).await.assert_ok().json();
    let open = audit["checks"].as_array().unwrap().iter().filter(|line| line["status"] != "pass");
    // That one depends on which other tests have a database on the server.
    let open = open.filter(|line| line["check"] != "database_isolation");
    let open: Vec<_> = open.map(|line| line["check"].as_str().unwrap()).collect();
    assert_eq!(
        open,
        [
            "webhook_deliveries",
            "webhook_url",
            "callback_urls",
            "public_files",
            "database_tls",
            "reconcile"
        ]
    );
}

#[tokio::test]
async fn registers_the_right_urls_events_and_read_only_permissions() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    assert!(set_up(&folder, &arguments(&github, "https://app.test/")).await);
    let app = github.world().app.clone().unwrap();
    assert_eq!(app.callback_urls, ["https://app.test/api/auth"]);
    assert_eq!(app.setup_url.unwrap(), "https://app.test/api/install/callback");
    assert_eq!(
        (app.webhook_url.unwrap().as_str(), app.webhook_active),
        ("https://app.test/api/install/webhook", true)
    );
    assert_eq!((app.events, app.permissions), (registration().events, registration().permissions));
    assert_eq!(github.calls("POST /organizations/acme/settings/apps/new"), 1);
    assert_eq!(github.calls("POST /api/v3/app-manifests/"), 1);
    assert_has_the_app(&folder, &github);
}

#[tokio::test]
async fn a_second_setup_destroys_nothing() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    let mine = format!(
        "# Mine\nOTHER=1\nGITHUB_WEBHOOK_SECRET=chosen\nTOKEN_ENCRYPTION_KEY={}\n{}",
        random_hex(),
        "CRON_SECRET="
    );
    folder.write(".env", &mine);
    let mut arguments = arguments(&github, "https://app.test");
    assert!(set_up(&folder, &arguments).await);
    let first = folder.read(".env");
    assert!(first.starts_with(&mine));
    assert_has_the_app(&folder, &github);

    assert!(folder.run(&arguments).await.assert_ok().stdout.contains("--replace"));
    assert_eq!((folder.read(".env"), github.calls(CONVERSION)), (first.clone(), 1));

    arguments.push("--replace");
    assert!(set_up(&folder, &arguments).await);
    assert_has_the_app(&folder, &github);
    assert!(folder.read(".env").contains(mine.lines().nth(3).unwrap()));
    assert!(folder.read(".env").starts_with(mine.lines().next().unwrap()));
    assert_eq!(folder.read(".env").matches("GITHUB_PRIVATE_KEY").count(), 1);
    let mut files = folder.path("").read_dir().unwrap().flatten();
    assert!(files.any(|file| std::fs::read_to_string(file.path()).is_ok_and(|text| text == first)));
}

#[tokio::test]
async fn ctrl_c_writes_nothing_before_the_app_exists_and_loses_nothing_after() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    let arguments = arguments(&github, "https://app.test");
    assert!(!folder.start(&arguments, &Env::new()).await.stop(Signal::SIGINT).await);
    assert!(!folder.path(".env").exists());

    github.fail(CONVERSION, Fault::AnswerHeld);
    let setup = folder.start(&arguments, &Env::new()).await;
    confirm(&setup).await;
    github.wait_for(CONVERSION, 1).await;
    setup.process.signal(Signal::SIGINT);
    github.heal();
    assert!(setup.finish().await);
    assert_has_the_app(&folder, &github);
}

#[tokio::test]
async fn carries_on_after_github_or_the_file_failed() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    github.fail(CONVERSION, Fault::DOWN);
    assert!(!set_up(&folder, &arguments(&github, "https://app.test")).await);
    assert!(!folder.path(".env").exists());

    github.heal();
    folder.write(".env", "NEXT_PUBLIC_APP_URL=https://edited.test\n");
    folder.run(&["setup"]).await.assert_fails_with("the credentials are safe");
    folder.write(".env", "");
    folder.run(&["setup"]).await.assert_ok();
    assert_has_the_app(&folder, &github);
}

#[tokio::test]
async fn refuses_bad_answers_before_anything_is_created() {
    let folder = Folder::with_settings(&env([("NEXT_PUBLIC_APP_URL", "https://old.test")]));
    folder
        .run(&["setup", "--url", "http://app.test"])
        .await
        .assert_fails_with("must start with https://");
    folder.run(&["setup", "--url", "https://new.test"]).await.assert_fails_with("--replace");
    folder.run(&["setup", "--owner", "a/b"]).await.assert_fails_with("must be a login");
    Folder::new().run(&["setup"]).await.assert_fails_with("--url");
}

#[tokio::test]
async fn says_whom_a_private_app_shuts_out_and_the_stand_in_does_shut_them_out() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    let url = format!("http://localhost:{}", free_port());
    let setup = folder.start(&arguments(&github, &url), &Env::new()).await;
    let notice = "only members of acme can sign in";
    assert!(setup.process.log.text().contains(notice));
    assert!(Browser::at(&setup.url).get(&setup.url).await.body.contains(notice));
    confirm(&setup).await;
    assert!(setup.finish().await);

    let client_id = github.world().app.clone().unwrap().client_id;
    let page = format!("{}/login/oauth/authorize?client_id={client_id}", github.origin());
    for (user, status) in [(MEMBER, 302), (OUTSIDER, 404)] {
        assert_eq!(Browser::at(&url).post(&page, format!("user={user}")).await.status, status);
    }
}

#[tokio::test]
async fn works_for_a_managed_user_on_ghe_com() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    github.world().accounts.get_mut(&OWNER).unwrap().is_managed = true;
    let api = env([("GITHUB_API_URL", &format!("{}/api/v3", github.origin()))]);
    let arguments = [
        "setup",
        "--url",
        "https://app.test",
        "--name",
        "Mine",
        "--github-url",
        "https://x.ghe.com",
    ];
    let setup = folder.start(&arguments, &api).await;
    assert!(setup.process.log.text().contains("will be public"));
    // This browser finds that host at the stand-in.
    confirm_on(&setup, Browser::new("https://x.ghe.com", github.origin())).await;
    assert!(setup.finish().await);
    let saved = EnvFile::read(&folder.path(".env")).unwrap().settings();
    let page = saved.load::<shared::github::InstallPage>().unwrap().url("s", None);
    assert_eq!(page.as_str(), "https://x.ghe.com/apps/sample-owner/mine/installations/new?state=s");
}

#[tokio::test]
async fn doctor_passes_a_new_app_whose_first_ping_failed() {
    let (folder, github, db) =
        (Folder::new(), GitHub::start().await, Cluster::shared().migrated_db().await);
    assert!(set_up(&folder, &arguments(&github, "https://app.test")).await);
    github.deliver_all().await;
    assert_eq!(github.world().attempts[0].event.name, "ping");
    let database = env([("DATABASE_URL", &db.runtime_url_at(db.port))]);
    folder.run_with(&["doctor"], &database).await.assert_ok();

    github.world().emit("push", json!({}));
    github.deliver_all().await;
    assert!(!folder.run_with(&["doctor"], &database).await.ok);
}

#[tokio::test]
async fn adds_permissions_and_events_and_refuses_an_event_without_its_permission() {
    let (folder, github) = (Folder::new(), GitHub::start().await);
    let with = |flags: &'static str| {
        [arguments(&github, "https://app.test"), flags.split(' ').collect()].concat()
    };
    for (flags, complaint) in [
        ("--event check_run", "needs --permission checks=read"),
        ("--event isues", "no event is called"),
        ("--event issues.opened", "takes no action"),
        ("--permission isues=write", "did you mean issues?"),
        ("--permission issues", "NAME=read"),
        ("--permission issues=read --permission issues=write", "two levels"),
    ] {
        assert_eq!(folder.run(&with(flags)).await.assert_fails_with(complaint).stdout, "");
    }
    let flags = "--permission issues=write --permission checks=read --event issues --event check_run --event installation";
    assert!(set_up(&folder, &with(flags)).await);
    let app = github.world().app.clone().unwrap();
    assert_eq!(
        ["issues", "checks", "members"].map(|name| &*app.permissions[name]),
        ["write", "read", "read"]
    );
    assert!(["issues", "check_run", "organization"].iter().all(|event| app.subscribes_to(event)));
}

#[tokio::test]
async fn asks_for_what_the_named_services_need() {
    let (github, folder) = (GitHub::start().await, Folder::new());
    for (name, permissions) in [
        ("a", "contents = 'write'"),
        ("b", "contents = 'read', issues = 'read', actions_variables = 'write'"),
    ] {
        folder.write(
            &format!("services/{name}.toml"),
            format!("permissions = {{ {permissions} }}\ninstallations = 'all'"),
        );
    }
    let mut arguments = arguments(&github, "https://app.test");
    arguments.extend(["--permission", "issues=write"]);
    assert!(set_up(&folder, &arguments).await);
    let permissions = github.world().app.clone().unwrap().permissions;
    let levels =
        ["contents", "issues", "actions_variables", "members"].map(|name| &*permissions[name]);
    assert_eq!(levels, ["write", "write", "write", "read"]);
}

#[tokio::test]
async fn knows_every_permission_and_event_of_githubs_descriptions() {
    use shared::github::rights::{ALWAYS_SENT, is_permission, permissions_for};
    let described = node("github-rights.js", json!({})).await;
    for name in described["permissions"].as_array().unwrap() {
        assert!(is_permission(name.as_str().unwrap()), "{name}");
    }
    for (event, title) in described["events"].as_object().unwrap() {
        let name = match title.as_str().unwrap_or("") {
            "code scanning alerts" => "security_events".into(),
            "commit statuses" => "statuses".into(),
            "dependabot alerts" => "vulnerability_alerts".into(),
            "repository security advisories" => "advisories".into(),
            title => title.replace(' ', "_"),
        };
        let is_right = permissions_for(event).iter().any(|found| found.contains(&name));
        assert!(is_right || ALWAYS_SENT.contains(&&**event), "{event} needs {title}");
    }
}

#[tokio::test]
async fn a_permission_goes_into_the_manifest_by_the_name_that_github_takes_there() {
    let (github, folder) = (GitHub::start().await, Folder::new());
    let mut arguments = arguments(&github, "https://app.test");
    arguments.extend(["--permission", "email_addresses=read", "--permission", "git_ssh_keys=read"]);
    assert!(set_up(&folder, &arguments).await);
    let permissions = github.world().app.clone().unwrap().permissions;
    assert!(permissions.contains_key("emails") && permissions.contains_key("keys"));
}
