//! The image, built by `buildah` and run by `bwrap` as its configuration says. Neither needs a Docker engine.

use std::path::Path;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::Command;

use crate::cli::env_file::EnvFile;
use crate::harness::*;

/// This machine's C library stands for that of Debian's image, so that nothing is pulled.
const BUILD: &str = r#"
    buildah() { command buildah --root "$PWD/store" --runroot "$PWD/run" --storage-driver vfs "$@"; }
    base=$(buildah from scratch)
    libraries=/usr/lib/$(uname -m)-linux-gnu
    buildah copy "$base" "$libraries"/lib[cm].so.6 "$libraries"/libdl.so.2 "$libraries"/libpthread.so.0 "$libraries"/ld-linux-* "$libraries/"
    buildah copy "$base" /usr/share/doc/libc6/copyright /usr/share/doc/libc6/
    buildah commit "$base" localhost/this-machine
    "$0/release/pack" --for-image --binaries "$1" --out context
    buildah build --pull-never --build-arg DEBIAN=localhost/this-machine --tag localhost/hubgate --file "$0/release/Dockerfile" context
    buildah build --pull-never --tag localhost/mine app
    buildah push localhost/mine oci:image:latest
    umoci unpack $([ "$(id -u)" = 0 ] || echo --rootless) --image image:latest bundle"#;

/// The folder of an app, as the manual has it.
fn with_the_example(folder: &Folder) {
    for name in ["Dockerfile", "compose.yaml"] {
        let text = std::fs::read(root().join("examples/container").join(name)).unwrap();
        folder.write(&format!("app/{name}"), text);
    }
    folder.write("app/hubgate/hubgate.toml", "");
    folder.write("app/hubgate/public/mine.txt", "From the project");
    folder.write("app/hubgate/migrations/own/0001_mine.sql", "create table public.mine ()");
}

/// As process 1, with the image's user and variables, and nothing that it could write to.
fn run(bundle: &Path, arguments: &[&str], settings: &Env) -> Command {
    let config: Value =
        serde_json::from_slice(&std::fs::read(bundle.join("config.json")).unwrap()).unwrap();
    let process = &config["process"];
    let texts = |list: &Value| {
        Vec::from_iter(list.as_array().unwrap().iter().map(|it| it.as_str().unwrap().to_owned()))
    };
    assert_eq!(texts(&process["args"]), ["hubgate", "serve"]);
    let [user, group] = ["uid", "gid"].map(|id| process["user"][id].to_string());
    assert_ne!(user, "0");

    let mut command = Command::new("/usr/bin/bwrap");
    command.args([
        "--unshare-user",
        "--unshare-pid",
        "--as-pid-1",
        "--die-with-parent",
        "--cap-drop",
        "ALL",
    ]);
    command
        .args(["--uid", &user, "--gid", &group, "--ro-bind"])
        .arg(bundle.join("rootfs"))
        .arg("/");
    command.args(["--chdir", process["cwd"].as_str().unwrap(), "hubgate"]).args(arguments);
    command.env_clear().envs(settings);
    for variable in texts(&process["env"]) {
        let (name, value) = variable.split_once('=').unwrap();
        command.env(name, value);
    }
    command
}

#[tokio::test]
async fn it_migrates_serves_a_project_and_stops_as_process_1_on_a_read_only_root() {
    let folder = Folder::new();
    with_the_example(&folder);
    let mut build = Command::new("bash");
    build.args(["-euc", BUILD]).arg(root()).arg(binary("hubgate").parent().unwrap());
    Output::of(build.current_dir(folder.path(""))).await.assert_ok();
    let bundle = folder.path("bundle");
    let size = |at: &str| -> u64 {
        let files = walkdir::WalkDir::new(folder.path(at)).into_iter().flatten();
        files.map(|file| file.metadata().unwrap().len()).sum::<u64>() / 100_000
    };
    println!(
        "{} MB, packed {} MB",
        size("bundle/rootfs") as f64 / 10.0,
        size("image") as f64 / 10.0
    );
    // An engine gives a container this file.
    folder.write("bundle/rootfs/etc/hosts", "127.0.0.1 localhost\n");

    let cluster = Cluster::own(vec![]).await;
    let db = cluster.empty_db().await;
    let as_owner = env([("DATABASE_URL", &db.owner_url().replace("127.0.0.1", "localhost"))]);
    let migrated = Output::of(&mut run(&bundle, &["migrate"], &as_owner)).await.assert_ok();
    assert!(migrated.stdout.contains("0001_mine.sql"));
    db.run("create role runtime login password 'runtime-password' in role hubgate_runtime").await;

    let app = App::with(Options { db: Some(db), ..Options::default() }).await;
    let (port, log, mut settings) = (free_port(), Log::default(), app.gateway.env());
    settings.insert("PORT".into(), port.to_string());
    let mut serve = run(&bundle, &["serve", "--host", "127.0.0.1"], &settings);
    let mut served = Process::spawn(&mut serve, &log).listening_on(port).await;
    let browser = Browser::new(&app.url, &format!("http://127.0.0.1:{port}"));
    browser.sign_in(OWNER).await.assert_goes_to("/account");
    browser.viewer().await.ok();
    assert_eq!(browser.get("/mine.txt").await.body, "From the project");
    Output::of(&mut run(&bundle, &["serve", "--probe"], &settings)).await.assert_ok();
    Output::of(&mut run(&bundle, &["status"], &settings)).await.assert_ok();

    let outer = served.child.id().unwrap();
    let inner = std::fs::read_to_string(format!("/proc/{outer}/task/{outer}/children")).unwrap();
    kill(Pid::from_raw(inner.trim().parse().unwrap()), Signal::SIGTERM).unwrap();
    assert!(served.child.wait().await.unwrap().success());
    log.line_with(r#""event":"stopped""#).await;
}

#[tokio::test]
async fn compose_takes_the_file_and_reads_the_settings_as_hubgate_does() {
    let (app, folder) = (App::start().await, Folder::new());
    with_the_example(&folder);
    let mut settings = app.gateway.env();
    settings.insert("OPERATOR_DATABASE_URL".into(), app.db.app_url().await);
    folder.write("app/.env", crate::cli::env_file::render(&settings));
    let mut compose = Command::new(tool("compose/bin/docker-compose"));
    compose.args(["config", "--format", "json"]).current_dir(folder.path("app"));
    let config = Output::of(&mut compose).await.assert_ok().json();

    let mut expected = json!(EnvFile::read(&folder.path("app/.env")).unwrap().values());
    expected["OPERATOR_DATABASE_URL"] = "".into();
    assert_eq!(config["services"]["hubgate"]["environment"], expected);
}
