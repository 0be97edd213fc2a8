//! A route, an operation, a service and a migration of a user's own, in `$HUBGATE_CHECKOUT`.

use std::path::PathBuf;

use tokio::process::Command;

use crate::harness::*;

const GENERATED: [&str; 15] = [
    ".env.example",
    "Cargo.toml",
    "api/auth/session.rs",
    "api/cron/reconcile.rs",
    "cli/routes.rs",
    "client/src/next/paths.ts",
    "client/src/operations.js",
    "docs/openapi.json",
    "docs/settings.md",
    "examples/proxies/Caddyfile",
    "examples/proxies/nginx.conf",
    "examples/proxies/traefik.yaml",
    "public/hubgate.js",
    "template.yaml",
    "vercel.json",
];

#[tokio::test]
async fn one_of_each_works_at_once_on_every_host() {
    let path = |name| PathBuf::from(std::env::var_os(name).unwrap());
    let (checkout, built) = (path("HUBGATE_CHECKOUT"), path("CARGO_TARGET_DIR").join("release"));
    let shell = async |script: &str| {
        let mut shell = Command::new("sh");
        Output::of(shell.args(["-ec", script]).current_dir(&checkout)).await.assert_ok()
    };
    // Its own `generate` would build that release, so only what it did to `Cargo.toml` is repeated.
    let released = root().join("target/releases/2/hubgate");
    shell(&format!(
        r#"old() {{ CARGO=true '{}' new function "$@"; }}
           old old; old gone; old also-gone --join health; old old-guest --join auth/session; old far/guest --join old
           sed -i '/^# End of what/i [[bin]]\nname = "old"\npath = "api/old.rs"\n' Cargo.toml
           grep -q 'shared::main!' api/old.rs; git add api"#,
        released.display()
    ))
    .await;
    let made = shell(
        "hubgate() { cargo run --quiet --release -- \"$@\"; }
         hubgate generate
         git rm --quiet --force api/gone.rs api/_also-gone.rs
         hubgate new operation Mine
         hubgate new migration notes
         hubgate new service mine
         echo 'create table public.notes ()' >> migrations/own/0001_notes.sql
         echo 'query Left { viewer { login } }' > shared/operations/Left.graphql
         hubgate new function reports/weekly --join cron/reconcile
         hubgate new function hello
         hubgate generate --check
         rustfmt --check --edition 2024 api/hello.rs api/reports/_weekly.rs
         cargo build --quiet --release --bins",
    );
    assert!(made.await.stderr.contains("there are 14 functions"));
    let bad = "cp -p services/mine.toml good
         printf '\\ninstallations = []\\npermissions = { issues = \"read\" }' > services/mine.toml
         if cargo build --quiet --release --bin auth; then exit 1; fi; cat good > services/mine.toml; rm good";
    assert!(shell(bad).await.stderr.contains("services/mine.toml:2: installations is empty"));
    let changed = shell("git diff --name-only").await.stdout;
    assert_eq!(changed.lines().find(|file| !GENERATED.contains(file)), None);

    let app = App::start().await;
    app.github.world().webhooks = Webhooks::Held;
    let session = app.signed_in(OWNER).await.session_id();
    let hello = json!({ "hello": "sample-owner" });
    let viewer = json!({ "data": { "viewer": { "login": "sample-owner" } } });
    let refusal = json!({ "error": "beyond_ceiling", "message": "The service mine may not have the permission \"issues\" at the level read." });
    let calls = [
        (
            "cron-reconcile",
            "/api/service/installation-token",
            r#"{"service":"mine","installationId":1,"permissions":{"issues":"read"}}"#,
            &refusal,
        ),
        ("hello", "/api/hello", "", &hello),
        ("old", "/api/old", "", &hello),
        ("old", "/api/far/guest", "", &hello),
        ("auth-session", "/api/old-guest", "", &hello),
        ("cron-reconcile", "/api/reports/weekly", "", &hello),
        ("github-graphql", "/api/github/graphql", r#"{"operationName":"Mine"}"#, &viewer),
        ("github-graphql", "/api/github/graphql", r#"{"operationName":"Left"}"#, &viewer),
    ];
    for ((binary, path, body, expected), host) in calls
        .iter()
        .flat_map(|call| [Host::Dev, Host::Vercel, Host::Lambda].map(|host| (call, host)))
    {
        let (folder, port, log) = (Folder::new(), free_port(), Log::default());
        let mut command =
            Command::new(built.join(if host == Host::Dev { "hubgate" } else { binary }));
        command.current_dir(folder.path("")).env_clear().envs(app.gateway.env());
        command.env("DATABASE_URL", app.db.owner_url()).env("PORT", port.to_string());
        command.env("SERVICE_SECRET_MINE", &session);
        let method = if body.is_empty() { "GET" } else { "POST" };
        let (reply, _process) = if host == Host::Lambda {
            let (runtime, process) = RuntimeApi::start(&mut command, &log).await;
            let event = json!({
                "rawPath": path, "requestContext": { "http": { "method": method } }, "body": body,
                "headers": { "authorization": format!("Bearer {session}") },
            });
            (Reply::from(runtime.invoke(event).await), process)
        } else {
            let process = Process::spawn(command.env("VERCEL_DEV_PORT", port.to_string()), &log);
            let process = process.listening_on(port).await;
            let request = Browser::at(&format!("http://127.0.0.1:{port}"))
                .request(method.parse().unwrap(), path);
            (request.body(*body).bearer(&session).await, process)
        };
        assert_eq!(&reply.json(), *expected, "{path} on {host:?}");
        assert_eq!(log.entry_with("\"request\"").await["route"], *path);
    }
    assert_eq!(app.db.texts("select count(*) from public.notes").await, ["0"]);
    shell("grep -q /api/reports/weekly client/src/next/paths.ts; grep -q reports/weekly examples/proxies/Caddyfile").await;
    let template = std::fs::read_to_string(checkout.join("template.yaml")).unwrap();
    assert!(template.contains("ANY /api/reports/weekly") && !template.contains("ANY /api/cron/"));
}
