//! `hubgate build`. `tests/deploy/run` also gives its output to the vendors' tools.

use std::fs;
use std::os::unix::fs::symlink;

use tokio::process::Command;

use crate::cli::functions;
use crate::harness::*;
use crate::steps::built::{assert_works, write_project};

const VERCEL: &str = "hubgate/.vercel/output";

fn project() -> Folder {
    let folder = Folder::new();
    write_project(&folder);
    folder
}

/// With no Cargo or other program on the path.
async fn build(folder: &Folder, line: &str, settings: &Env) -> Output {
    let line = Vec::from_iter(["build"].into_iter().chain(line.split(' ')));
    Output::of(folder.command(&line, settings).env("PATH", "/nowhere")).await
}

async fn shell(folder: &Folder, script: &str) -> String {
    let mut shell = Command::new("sh");
    Output::of(shell.args(["-ec", script]).current_dir(folder.path(""))).await.assert_ok().stdout
}

fn json_in(folder: &Folder, file: &str) -> Value {
    serde_json::from_str(&folder.read(&format!("{VERCEL}/{file}"))).unwrap()
}

#[tokio::test]
async fn for_vercel_it_gives_the_very_functions_with_only_the_files_that_each_reads() {
    let folder = project();
    folder.write("hubgate/public/.env", "hidden");
    symlink("/etc/passwd", folder.path("hubgate/public/out")).unwrap();
    assert!(build(&folder, "vercel", &Env::new()).await.assert_ok().stderr.contains("public/out"));
    assert_works(Host::Vercel, &folder.path(VERCEL)).await;

    let listed = shell(
        &folder,
        &format!("cd {VERCEL}; find . -name '*.packed' -o -name .env -o -name out | LC_ALL=C sort"),
    )
    .await;
    let expected = [
        "auth.func/services",
        "cron/reconcile.func/services",
        "github/graphql.func/operations",
        "github/graphql.func/services",
        "health.func/pages",
    ];
    let listed = listed
        .replace("./functions/api/", "")
        .replace("hubgate-project/", "")
        .replace(".packed", "");
    assert_eq!(Vec::from_iter(listed.lines()), expected);

    let source: Value = serde_json::from_str(include_str!("../vercel.json")).unwrap();
    for (name, entries) in functions::by_binary() {
        let function = format!("functions{}.func", entries[0].route().path);
        let config = json_in(&folder, &format!("{function}/.vc-config.json"));
        assert_eq!(config["maxDuration"], source["functions"][entries[0].file]["maxDuration"]);
        let packed = fs::read(folder.path(VERCEL).join(function).join("executable")).unwrap();
        assert!(packed == fs::read(binary(&name)).unwrap(), "{name}");
    }
    let crons = json_in(&folder, "config.json")["crons"].as_array().unwrap().clone();
    assert!(
        crons.len() == 4
            && crons.iter().all(|cron| source["crons"].as_array().unwrap().contains(cron))
    );
}

#[tokio::test]
async fn for_aws_it_gives_zips_and_the_same_bytes_each_time() {
    let folder = project();
    folder.write("hubgate/hubgate.toml", "[schedules]\ndeliver = { aws = 'cron(5 * * * ? *)' }");
    build(&folder, "aws --stage qa", &Env::new()).await.assert_ok();
    assert_works(Host::Lambda, &folder.path(".hubgate/aws")).await;

    let template = folder.read(".hubgate/aws/template.yaml");
    let only_in = |a: &str, b: &str| {
        let lines = a.lines().filter(|line| !b.lines().any(|other| other == *line));
        let is_about_code = |line: &&str| {
            ["#", "CodeUri", "Metadata", "Build"].iter().any(|start| line.starts_with(start))
        };
        std::collections::BTreeSet::from_iter(
            lines.map(str::trim).filter(|line| !is_about_code(line)).map(String::from),
        )
    };
    let source = include_str!("../template.yaml");
    assert!(only_in(source, &template).iter().eq(["Default: hubgate", "Schedule: rate(1 minute)"]));
    let added = [
        "Default: hubgate-qa",
        "HUBGATE_PROJECT_FILES: hubgate-project",
        "Schedule: cron(5 * * * ? *)",
    ];
    assert!(only_in(&template, source).iter().eq(added), "{template}");

    shell(&folder, "mkdir other; cp -r hubgate other; touch -d 2001-01-01 other/hubgate/*/*").await;
    let again = "aws --env-file .env.qa --project other/hubgate --out again";
    build(&folder, again, &env([("TZ", "Asia/Tokyo")])).await.assert_ok();
    shell(&folder, "diff -r .hubgate/aws again").await;

    // In a template of the user's own, nothing names the packed files.
    let mut function = Command::new(folder.path(".hubgate/aws.health/bootstrap"));
    folder.write(".hubgate/aws.health/hubgate-project/pages.packed", "");
    Output::of(function.env_clear()).await.assert_fails_with("pages.packed is damaged");
}

#[tokio::test]
async fn it_takes_regions_and_schedules_from_the_project_and_keeps_nothing_of_the_last_build() {
    let folder = project();
    build(&folder, "vercel --out out", &Env::new()).await.assert_ok();
    folder.write(&format!("{VERCEL}/static/old.html"), "");
    folder.write("hubgate/.vercel/project.json", "{}");
    let config = "[vercel]\nregions = ['fra1']\n[schedules]\ndeliver = { vercel = '* * * * *' }";
    folder.write("hubgate/hubgate.toml", config);
    for line in ["vercel", "vercel --out out"] {
        build(&folder, line, &Env::new()).await.assert_ok();
    }
    assert_eq!(
        shell(&folder, &format!("diff -r out {VERCEL}; ls -A hubgate/.vercel")).await,
        "output\nproject.json\n"
    );
    assert_eq!(
        json_in(&folder, "functions/api/auth.func/.vc-config.json")["regions"],
        json!(["fra1"])
    );
    let deliver = json!({ "path": "/api/cron/deliver", "schedule": "* * * * *" });
    assert!(json_in(&folder, "config.json")["crons"].as_array().unwrap().contains(&deliver));

    folder.write("out/notes.txt", "mine");
    folder.write("site/config.json", "{}");
    for out in [".", "hubgate", "out", "site"] {
        let line = format!("vercel --out {out}");
        build(&folder, &line, &Env::new()).await.assert_fails_with("did not write");
    }
    shell(&folder, &format!("rm -r {VERCEL}; ln -s ../../out {VERCEL}")).await;
    build(&folder, "vercel", &Env::new()).await.assert_ok();
    assert_eq!(folder.read("out/notes.txt"), "mine");
}

#[tokio::test]
async fn it_refuses_binaries_that_would_not_work_and_names_the_cure() {
    let (folder, good) = (project(), fs::read(binary("auth")).unwrap());
    fs::create_dir(folder.path("set")).unwrap();
    for name in functions::by_binary().into_keys().filter(|name| name != "auth") {
        symlink(binary(&name), folder.path("set").join(name)).unwrap();
    }
    let refusal = async |expected: &str| {
        let output = build(&folder, "aws --functions set", &Env::new()).await;
        output.assert_fails_with(expected).assert_fails_with("@hubgate/functions");
        assert!(!folder.path(".hubgate/aws").exists());
    };
    refusal("set lacks auth.").await;
    let with = |from: &[u8], to: &[u8]| {
        let (mut bytes, at) = (good.clone(), memchr::memmem::find(&good, from).unwrap());
        bytes[at..][..to.len()].copy_from_slice(to);
        bytes
    };
    let mut for_arm = good.clone();
    for_arm[18] = 183;
    for (bytes, expected) in [
        (b"\xcf\xfa\xed\xfe".to_vec(), "set/auth is no program for Linux"),
        (good[..good.len() / 2].to_vec(), "is damaged"),
        (for_arm, "is not for x86-64"),
        (with(b"GLIBC_2.14", b"GLIBC_2.35"), "needs glibc 2.35, and the platforms have 2.34"),
        (with(b"libc.so.6", b"libz"), "needs the library libz.so.6"),
        (with(b"/lib64/ld", b"/nix/s"), "needs the loader /nix/s"),
        (with(b"\0hubgate-version ", b"\0hubgate-version 9"), "is of Hubgate 9."),
        (with(b"\0hubgate-version ", b"x"), "is no function of Hubgate"),
        (with(b"api/_debug.rs,api/", b"api/_hello"), "other routes"),
        (fs::read(binary("health")).unwrap(), "another function"),
    ] {
        folder.write("set/auth", bytes);
        refusal(expected).await;
    }
}

#[tokio::test]
async fn it_refuses_a_page_that_holds_a_secret_or_hides_a_route() {
    let (folder, secret) = (project(), random_hex());
    folder.write("hubgate/public/app.js", format!("const secret = '{secret}';"));
    folder.write(".env.qa", format!("SERVICE_SECRET_MINE={secret}"));
    for (line, settings) in
        [("aws --stage qa", Env::new()), ("vercel", env([("CRON_SECRET", &secret)]))]
    {
        let output = build(&folder, line, &settings).await;
        assert!(
            !output.assert_fails_with("public/app.js holds the value of").stderr.contains(&secret)
        );
    }
    folder.write("hubgate/public/api/auth/session.html", "");
    build(&folder, "vercel", &Env::new())
        .await
        .assert_fails_with("hide the route /api/auth/session");
}

#[tokio::test]
async fn on_vercels_machines_a_bad_setting_fails_it_whatever_a_file_says() {
    let mut settings = App::start().await.gateway.env();
    settings.extend(env([("VERCEL_BUILD_IMAGE", "1"), ("SERVICE_SECRET_MINE", &random_hex())]));
    let folder = Folder::with_settings(&settings);
    write_project(&folder);
    let key = settings.remove_entry("TOKEN_ENCRYPTION_KEY").unwrap();
    build(&folder, "vercel", &settings).await.assert_fails_with("TOKEN_ENCRYPTION_KEY is not set");
    assert!(!folder.path(VERCEL).exists());
    settings.extend([key]);
    build(&folder, "vercel", &settings).await.assert_ok();
}

#[tokio::test]
async fn with_no_project_it_packs_the_working_folders_services() {
    let folder = Folder::new();
    folder.write("services/loose.toml", "permissions = { issues = 'read' }\ninstallations = 'all'");
    build(&folder, "vercel", &Env::new()).await.assert_ok();
    shell(&folder, "grep -q loose.toml .vercel/output/functions/api/auth.func/*/services.packed")
        .await;
}
