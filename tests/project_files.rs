//! A project's files: how they are found and checked, and how a function gets them.

use std::fs;
use std::os::unix::fs::symlink;
use std::sync::Arc;

use include_dir::{Dir, include_dir};
use project::{Files, Part, Project};
use shared::config::Settings;
use shared::http::{Endpoint, Function, Request, Response, Route};
use shared::unstable::{LoadedRoute, Operations, PROJECT_FILES, Pages};
use tokio::process::Command;

use crate::cli::projects;
use crate::harness::*;

const MINE: &str = "query Mine($login: String!) { organization(login: $login) { login } }";
const SERVICE: &str = "permissions = { issues = 'read' }\ninstallations = 'all'";

on_every_host!(a_projects_operations_and_pages_are_served);

async fn a_projects_operations_and_pages_are_served(app: App) {
    let files = env([
        ("operations/Mine.graphql", MINE),
        ("public/icon.svg", "<svg>mine</svg>"),
        ("public/docs/index.html", "docs"),
        ("public/é b.HTML", "odd"),
        ("public/.env", "secret"),
        ("public/.git/config", "secret"),
    ]);
    app.gateway.deploy_project(files).await;
    app.install(ACME).await;
    let browser = app.signed_in(OWNER).await;
    let answer = browser.graphql("Mine", json!({ "login": "acme" })).await.ok();
    assert_eq!(answer["data"]["organization"]["login"], "acme");
    browser.viewer().await.ok();
    for name in ["mine", "../services/a", "Mine.graphql"] {
        browser.graphql(name, json!({})).await.assert_error(403, "operation_not_allowed");
    }

    for (path, text, kind) in [
        ("/", "<title>", "text/html"),
        ("/icon.svg", "<svg>mine</svg>", "image/svg+xml"),
        ("/docs", "docs", "text/html"),
        ("/%C3%A9%20b.HTML", "odd", "text/html"),
        ("/hubgate.js", "  Mine: [\"login\"],\n", "text/javascript"),
        ("/hubgate.js", "  ViewerProfile: [],\n", "text/javascript"),
    ] {
        let page = browser.get(path).await;
        assert!(
            page.body.contains(text) && page.header("content-type").starts_with(kind),
            "{page:?}"
        );
        assert!(page.header("content-security-policy").starts_with("default-src 'none'"));
    }
    for path in ["/.env", "/%2eenv", "/.git/config", "/..%2foperations/Mine.graphql", "/%ff"] {
        browser.get(path).await.assert_error(404, "not_found");
    }
}

#[test]
fn a_link_that_leads_out_or_to_a_dot_file_is_never_read() {
    let folder = Folder::new();
    for file in
        ["p/hubgate.toml", "p/public/a.txt", "p/public/.key", "p/services/README", "out/key"]
    {
        folder.write(file, "");
    }
    for (link, target) in [
        ("same.txt", "a.txt"),
        ("file", "../../out/key"),
        ("folder", "../../out"),
        ("sibling", "../services"),
        ("hidden", ".key"),
        ("circle", "."),
        ("dangling", "nowhere"),
    ] {
        symlink(target, folder.path("p/public").join(link)).unwrap();
    }
    let project = Project::read(&folder.path("p")).unwrap();
    let pages: Vec<_> = project.files.of(Part::Pages).map(|(name, _)| name).collect();
    assert_eq!((pages, project.warnings.len()), (vec!["a.txt", "same.txt"], 6));

    symlink("../../out/key", folder.path("p/services/ci.toml")).unwrap();
    let mistakes = Project::read(&folder.path("p")).unwrap_err().to_string();
    assert!(mistakes.contains("services/ci.toml:1: is a link that leads out"), "{mistakes}");
}

#[tokio::test]
async fn a_function_refuses_to_start_without_the_very_files_that_it_needs() {
    let (app, folder) = (App::start().await, Folder::new());
    let start = |name| {
        let mut command = Command::new(binary(name));
        command.env_clear().envs(app.gateway.env()).env(PROJECT_FILES, folder.path(""));
        async move { Output::of(&mut command).await }
    };
    // This is as far as a function gets that no platform has started.
    const LOADED: &str = "neither Vercel nor Lambda";
    start("auth-session").await.assert_fails_with(LOADED);
    for (name, part) in
        [("health", Part::Pages), ("auth", Part::Services), ("github-graphql", Part::Operations)]
    {
        let (file, good) = (part.packed_name(), Files::default().pack(part));
        start(name).await.assert_fails_with(&format!("{file} cannot be read"));
        let mut older =
            String::from_utf8_lossy(&good[..good.len() - 4]).replace(" 0.", " 9.").into_bytes();
        let mut sum = flate2::Crc::new();
        sum.update(&older);
        older.extend(sum.sum().to_be_bytes());
        for (bytes, complaint) in [
            (&good[1..], "is damaged"),
            (&[], "is damaged"),
            (&Files::default().pack(Part::Migrations), "is damaged"),
            (&older, "another version"),
            (&good, LOADED),
        ] {
            folder.write(file, bytes);
            start(name).await.assert_fails_with(complaint);
        }
    }
}

#[test]
fn no_copy_of_the_settings_loses_the_project_and_none_makes_one_up() {
    let files = Files([("operations/Mine.graphql".into(), MINE.into())].into());
    let settings = projects::settings(Project::parse(files).unwrap());
    let copy = settings.with([("A", "b")]).without("A");
    assert_eq!(copy.load::<Operations>().unwrap().text("Mine"), Some(MINE));
    copy.read_by(|watched| watched.load::<Operations>().unwrap());

    let problems = Settings::default().load::<(Operations, Pages, policy::Services)>().unwrap_err();
    assert_eq!(
        Vec::from_iter(problems.iter().map(|(name, _)| name)),
        ["operations/", "public/", "services/"]
    );
}

#[test]
fn a_route_of_the_last_release_still_gets_the_services_that_it_compiled_in() {
    static _OF_THE_PACKAGE: Dir<'_> = hubgate_macros::include_services!();
    static OWN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/tests/cases/services");
    const ROUTE: Route = Route::get("/api/own").with_services(&OWN);
    async fn handle(_: &Arc<policy::Services>, _: Request) -> shared::Result<Response> {
        Ok(Response::ok())
    }
    let settings = Settings::from_iter([("APP_URL", "https://app.test")]);
    Function::load(
        &settings,
        &[Endpoint(ROUTE, |settings, route| LoadedRoute::new(settings, route, handle))],
    )
    .unwrap();
    assert_eq!(settings.load::<policy::Services>().unwrap().0.len(), service_files().len());
}

#[tokio::test]
async fn a_mistake_in_any_file_is_named_with_its_line() {
    for (file, text, expected) in [
        ("hubgate.toml", "\nregion = 1", ":2 region is no key"),
        ("hubgate.toml", "[vercel]\nregions = [", ":2 this is not TOML"),
        ("hubgate.toml", "[vercel]\nregions = ['Paris']", ":2 regions must be a list such as"),
        (
            "hubgate.toml",
            "[schedules]\ngc = { aws = 'rate(1 hour)' }",
            ":2 gc is no cron; there are",
        ),
        ("hubgate.toml", "[schedules.deliver]\nvercel = '61 * * * *'", ":2 vercel must be five"),
        ("hubgate.toml", "[schedules.deliver]\naws = 'rate(1 hours)'", ":2 aws must be such as"),
        ("operations/Mine.graphql", "query Mine {\n a(\n}", ":3 this is not GraphQL"),
        ("operations/Mine.graphql", "\nquery Other { a }", ":2 it must hold one operation"),
        ("operations/a b.graphql", "", ":1 an operation's name"),
        ("operations/viewerprofile.graphql", "query viewerprofile { a }", ":1 that name is taken"),
        (
            "services/ci.toml",
            "\ninstallations = []\npermissions = { issues = 'read' }",
            ":2 installations is empty",
        ),
        ("migrations/own/notes.sql", "", ":1 it must be named NUMBER_name.sql"),
    ] {
        let folder = Folder::new();
        folder.write("hubgate/hubgate.toml", "");
        folder.write(&format!("hubgate/{file}"), text);
        folder.run(&["check"]).await.assert_fails_with(&format!("  hubgate/{file}{expected}"));
        folder.run(&["migrate"]).await.assert_fails_with(&format!("  hubgate/{file}:"));
    }
}

#[tokio::test]
async fn the_manuals_config_is_a_good_one() {
    let sample = include_str!("../docs/projects.md").split("```toml\n").nth(1).unwrap();
    let files = Files([("hubgate.toml".into(), sample.split("```").next().unwrap().into())].into());
    let config = projects::complete(Project::parse(files).unwrap()).unwrap().config;
    assert_eq!((config.regions.len(), &*config.schedules[0].cron), (1, "deliver"));
}

#[tokio::test]
async fn the_project_is_the_named_one_or_the_working_folder_or_its_hubgate() {
    let (app, folder) = (App::start().await, Folder::new());
    let mut settings = app.gateway.env();
    for name in ["LOOSE", "BELOW", "HERE", "NAMED"] {
        settings.insert(format!("SERVICE_SECRET_{name}"), random_hex());
    }
    let secrets = async |flags: &[&str]| {
        let output =
            folder.run_with(&[&["env", "--names"], flags].concat(), &settings).await.assert_ok();
        let names = output.stdout.lines().filter_map(|name| name.strip_prefix("SERVICE_SECRET_"));
        (names.collect::<String>(), output.stderr)
    };
    folder.write("services/loose.toml", SERVICE);
    folder.write("hubgate/services/below.toml", SERVICE);
    let (found, warning) = secrets(&[]).await;
    assert!(found == "LOOSE" && warning.contains("hubgate/ has no hubgate.toml"), "{warning}");

    folder.write("hubgate/hubgate.toml", "");
    let (found, warning) = secrets(&[]).await;
    assert!(found == "BELOW" && warning.contains("services/ is not used"), "{warning}");

    fs::rename(folder.path("services/loose.toml"), folder.path("services/here.toml")).unwrap();
    folder.write("hubgate.toml", "");
    assert_eq!(secrets(&[]).await.0, "HERE");

    folder.write("other/services/named.toml", SERVICE);
    folder
        .run(&["check", "--project", "other"])
        .await
        .assert_fails_with("other has no hubgate.toml");
    folder.write("other/hubgate.toml", "");
    assert_eq!(secrets(&["--project", "other"]).await.0, "NAMED");
}

#[tokio::test]
async fn init_has_git_ignore_the_secrets_and_overwrites_nothing() {
    let folder = Folder::new();
    folder.write(".gitignore", "node_modules\r\n/.env\r\ndist");
    folder.write("hubgate/public/index.html", "mine");
    folder.run(&["init"]).await.assert_ok();
    folder.write("hubgate/hubgate.toml", "# Mine");
    let ignored = folder.read(".gitignore");
    assert!(folder.run(&["init"]).await.assert_ok().stdout.contains("is there already"));
    assert_eq!(
        folder.read("hubgate/hubgate.toml") + &folder.read("hubgate/public/index.html"),
        "# Minemine"
    );
    assert_eq!(folder.read(".gitignore"), ignored);

    let script = "git init -q; git check-ignore dist .env .env.staging .env.example .hubgate/dev.env hubgate/hubgate.toml hubgate/.vercel/output";
    let mut git = Command::new("sh");
    let output = Output::of(git.args(["-ec", script]).current_dir(folder.path(""))).await;
    assert_eq!(
        output.stdout,
        "dist\n.env\n.env.staging\n.hubgate/dev.env\nhubgate/.vercel/output\n"
    );

    folder.write("taken", "");
    folder
        .run(&["init", "--project", "taken"])
        .await
        .assert_fails_with("cannot make the folder taken");
}

#[tokio::test]
async fn new_and_migrate_need_no_rust_and_a_new_function_says_that_it_does() {
    let (folder, db) = (Folder::new(), Cluster::shared().empty_db().await);
    let run = async |line: &str| {
        let mut command = folder
            .command(&Vec::from_iter(line.split(' ')), &env([("DATABASE_URL", &db.owner_url())]));
        Output::of(command.env("PATH", "/nowhere")).await
    };
    run("new operation Mine").await.assert_fails_with("`hubgate init` makes one");
    for line in [
        "init",
        "new operation Mine",
        "new service ci",
        "new migration notes",
        "new migration tags",
        "generate",
    ] {
        run(line).await.assert_ok();
    }
    run("new operation mine").await.assert_fails_with("taken by operations/Mine.graphql");
    run("new operation SearchUsers").await.assert_fails_with("taken by Hubgate's own");
    run("new function hello").await.assert_fails_with("needs Rust");

    folder.write("hubgate/migrations/own/0002_tags.sql", "create table public.tags ()");
    assert!(run("migrate").await.assert_ok().stdout.contains("Applied own/0002_tags.sql"));
    assert_eq!(db.texts("select count(*) from public.tags").await, ["0"]);
    let made = fs::read_dir(folder.path("")).unwrap().count();
    assert_eq!(made, [".gitignore", "hubgate"].len());
}
