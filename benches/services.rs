//! Named services: 200 of them, a matrix of 500 jobs, and a million records.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use futures_util::future::join_all;
use hubgate_local::server;
use hubgate_stand_in::{Registration, StandIn, World};
use project::{Files, Part};
use serde_json::{Value, json};

use crate::before::starts;
use crate::contestant::{binary, command};
use crate::load::CONNECTIONS;
use crate::process::Running;
use crate::report::{Better, Samples, compare};
use crate::stage::{Stage, run};
use crate::wire::{Call, Connection};

const DATABASE: &str = "services";
const AUDIENCE: &str = "http://localhost:3000";
const SERVICES: usize = 200;
const JOBS: usize = 500;

pub async fn measure(stage: &Stage) {
    let (mut world, app) = (World::sample(), Registration::generate().unwrap());
    let installation = world.stage_installations(1, JOBS)[0];
    let owner = world.installations[&installation].account;
    (world.app, world.latency) = (Some(app.clone()), 300);
    let (listener, origin) = server::listen(0).await.unwrap();
    let github = StandIn::new(origin, world, None).unwrap();
    tokio::spawn(github.clone().serve(listener));
    let file = format!(
        "permissions = {{ contents = 'read' }}\ninstallations = 'all'\nrepositories = 'own'\n\
         [[oidc]]\nissuer = '{}'\nclaims = {{ repository_owner_id = '{owner}', ref = 'refs/heads/main' }}",
        github.issuer()
    );
    let program = with_services(
        stage,
        (0..SERVICES).map(|n| (format!("ci-{n}"), file.clone())),
        "cron-reconcile",
    );
    let times = starts(stage, ["cron-reconcile", &program]);
    compare(
        "ms until it listens",
        &Better::Lower,
        ["no service", "200 services"].into_iter().zip(&times),
    );

    stage.create_empty_database(DATABASE).await;
    let start = |program: &str| {
        let mut command = command(stage, program, &stage.url(DATABASE));
        Running::serve(command.envs(app.settings()).env("GITHUB_SERVER_URL", github.origin()))
    };
    let functions = [(); 4].map(|()| start(&program));
    println!("\n{JOBS} jobs at once, with 300 ms for each call to GitHub");
    for (case, kinds) in [("one service and repository", 1), ("a repository each", JOBS)] {
        let job = |n: usize| {
            let mut variables =
                Value::from_iter(github.job(&format!("org-{owner}/repository-{}", n % kinds)));
            variables["HUBGATE_URL"] = format!("http://127.0.0.1:{}", functions[n % 4].port).into();
            variables["HUBGATE_SERVICE"] = format!("ci-{}", n % kinds % SERVICES).into();
            variables["HUBGATE_AUDIENCE"] = AUDIENCE.into();
            json!({ "variables": variables, "request": { "installationId": installation } })
        };
        let seconds = matrix(stage, (0..JOBS).map(job).collect()).await;
        let tokens = stage.count_in(DATABASE, "token_records t where not exists (select from hubgate.token_records o where o.token_sha256 = t.token_sha256 and o.request_id < t.request_id)").await;
        println!(
            "  {case}: {seconds} s; {tokens} tokens so far, {} calls refused by GitHub",
            github.world().limits.refused
        );
    }
    warm(&github, &functions[0], &format!("org-{owner}/repository-0"), installation).await;
    find(stage).await;
}

/// A copy of a function, with these services packed beside it.
pub fn with_services(
    stage: &Stage,
    files: impl Iterator<Item = (String, String)>,
    name: &str,
) -> String {
    let file = |(name, text): (String, String)| (format!("services/{name}.toml"), text.into());
    let files = Files(files.map(file).collect());
    let root = stage.path(&format!("{name}-with-{}", files.0.len()));
    fs::create_dir_all(&root).unwrap();
    for part in Part::ALL {
        fs::write(root.join(part.packed_name()), files.pack(part)).unwrap();
    }
    fs::copy(binary(name), root.join(name)).unwrap();
    root.join(name).display().to_string()
}

/// When each job had its token.
async fn matrix(stage: &Stage, jobs: Value) -> Samples {
    let (root, input) = (Path::new(env!("CARGO_MANIFEST_DIR")), stage.path("jobs.json"));
    fs::write(&input, jobs.to_string()).unwrap();
    let play = move || {
        run(Command::new("npm").args(["install", "--no-save"]).current_dir(root.join("client")));
        run(Command::new("node")
            .arg(root.join("benches/matrix.mjs"))
            .stdin(File::open(input).unwrap()))
    };
    Samples(serde_json::from_str(&tokio::task::spawn_blocking(play).await.unwrap()).unwrap())
}

async fn warm(github: &StandIn, function: &Running, repository: &str, installation: i64) {
    let [(_, url), (_, bearer)] = github.job(repository);
    let request = http::Request::get(format!("{url}&audience={AUDIENCE}"))
        .header("authorization", format!("Bearer {bearer}"));
    let issued: Value =
        serde_json::from_slice(github.respond(request.body("".into()).unwrap()).await.body())
            .unwrap();
    let body = json!({ "service": "ci-0", "installationId": installation }).to_string();
    let headers = vec![("authorization", format!("Bearer {}", issued["value"].as_str().unwrap()))];
    let call = Call {
        method: "POST",
        path: "/api/service/installation-token",
        headers,
        body: &body,
        expected: "ghs_".into(),
    };
    println!("\nA cached token, for an OIDC token: {}", rate(function, &call).await);
}

/// Of one call, repeated.
pub async fn rate(function: &Running, call: &Call<'_>) -> String {
    const EACH: usize = 500;
    let (used, began) = (function.processor_time(), Instant::now());
    let client = async |_| {
        let mut connection = Connection::to(function.port).await;
        for _ in 0..EACH {
            connection.call(call).await;
        }
    };
    join_all((0..CONNECTIONS).map(client)).await;
    let calls = (CONNECTIONS * EACH) as f64;
    let (rate, each) =
        (calls / began.elapsed().as_secs_f64(), (function.processor_time() - used) / calls);
    format!(
        "{rate:.0} a second, {each:.0} µs of CPU each, {:.1} MB at peak",
        function.peak_memory()
    )
}

async fn find(stage: &Stage) {
    let fill = "insert into hubgate.token_records (token_sha256, request_id, service)
        select encode(sha256(('ghs_' || n)::bytea), 'base64'), n, 'ci-' || n % 200 from generate_series(1, 1000000) n";
    stage.sql(DATABASE, fill).await;
    let time = |n: u32| {
        let (mut shell, began) = (Command::new("sh"), Instant::now());
        shell
            .args(["-c", &format!(r#"echo ghs_{} | "$0" tokens --find"#, n * 90_000)])
            .arg(binary("hubgate"));
        assert_eq!(run(shell.env("DATABASE_URL", stage.url(DATABASE))).lines().count(), 2);
        began.elapsed().as_secs_f64() * 1000.0
    };
    println!(
        "\n`tokens --find` among a million records: {} ms",
        Samples((1..=11).map(time).collect())
    );
}
