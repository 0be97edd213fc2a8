//! `cron/reconcile` on large apps, with GitHub slow and its secondary limits in force.

use std::time::Instant;

use futures_util::future::join_all;
use hubgate_local::server;
use hubgate_stand_in::{Registration, StandIn, World};
use serde_json::{Value, json};
use shared::http::routes;

use crate::contestant::command;
use crate::process::Running;
use crate::stage::{SECRET, Stage};

const LATENCY_MS: u64 = 300;
const EVENTS: &str = "webhook_events";
const REPOSITORIES: &str = "installation_repositories";

struct Case {
    name: &'static str,
    stage: fn(&mut World),
    runs: usize,
    /// The rows to count after each run.
    counted: &'static [&'static str],
}

const CASES: &[Case] = &[
    Case {
        name: "12 failures among 100,000 deliveries",
        stage: |w| {
            w.stage_deliveries(100_000, 2 * 86400, |n| Some(if n % 9000 == 0 { 502 } else { 200 }));
        },
        runs: 1,
        counted: &[EVENTS],
    },
    Case {
        name: "a timeout, the oldest of 10,000",
        stage: |w| w.stage_deliveries(10_000, 86400, |n| Some(200).filter(|_| n > 0)),
        runs: 1,
        counted: &[EVENTS],
    },
    Case {
        name: "400 failed deliveries",
        stage: |w| w.stage_deliveries(400, 3600, |_| Some(503)),
        runs: 1,
        counted: &[EVENTS],
    },
    Case {
        name: "ten failed deliveries of 16 to 25 MB",
        stage: |world| {
            world.stage_deliveries(10, 60, |_| Some(413));
            for (attempt, megabytes) in world.attempts.iter_mut().zip(16..) {
                attempt.event.payload = json!({ "text": "x".repeat(megabytes * 1_000_000) });
            }
        },
        runs: 1,
        counted: &[EVENTS],
    },
    Case {
        name: "6,000 installations",
        stage: |world| drop(world.stage_installations(6000, 1)),
        runs: 3,
        counted: &["installations", REPOSITORIES],
    },
    Case {
        name: "four of 14,000 repositories, and six small",
        stage: |world| {
            drop([(4, 14_000), (6, 5)].map(|(n, size)| world.stage_installations(n, size)));
        },
        runs: 2,
        counted: &["installation_sync where checked_at > '-infinity'", REPOSITORIES],
    },
    Case {
        name: "one of 30,000 repositories",
        stage: |world| drop(world.stage_installations(1, 30_000)),
        runs: 3,
        counted: &[REPOSITORIES],
    },
    Case {
        name: "60,000 installations and 4,000 failures",
        stage: |world| {
            world.stage_installations(60_000, 1);
            world.stage_deliveries(4000, 3600, |_| Some(503));
        },
        runs: 3,
        counted: &[EVENTS, "installations", REPOSITORIES],
    },
];

/// The cases run side by side, as they mostly wait. Each run follows the last at once.
pub async fn measure(stage: &Stage) {
    println!("\nreconcile, with {LATENCY_MS} ms for each call: seconds and rows after each run");
    let app = Registration::generate().unwrap();
    let mut names = Vec::new();
    for number in 0..CASES.len() {
        names.push(format!("fleet_{number}"));
        stage.create_empty_database(&names[number]).await;
    }
    let cases = CASES.iter().zip(&names).map(|(case, name)| run(stage, case, name, &app));
    join_all(cases).await.iter().for_each(|lines| println!("{lines}"));
}

async fn run(stage: &Stage, case: &Case, database: &str, app: &Registration) -> String {
    let mut world = World::sample();
    (case.stage)(&mut world);
    (world.app, world.latency) = (Some(app.clone()), LATENCY_MS);
    let (listener, origin) = server::listen(0).await.unwrap();
    let github = StandIn::new(origin.clone(), world, None).unwrap();
    tokio::spawn(github.clone().serve(listener));
    let mut command = command(stage, "cron-reconcile", &stage.url(database));
    let function = Running::serve(command.envs(app.settings()).env("GITHUB_SERVER_URL", origin));

    let client = shared::tls::http_client(&Default::default()).unwrap().no_proxy().build().unwrap();
    let url = format!("http://127.0.0.1:{}{}", function.port, routes::RECONCILE.path);
    let mut runs = String::new();
    for _ in 0..case.runs {
        let began = Instant::now();
        let answer = client.get(&url).bearer_auth(SECRET).send().await.unwrap();
        let report: Value = answer.json().await.unwrap();
        assert!(report["more"].is_boolean(), "{}: {report}", case.name);
        runs += &format!("\n    {:4.1} s", began.elapsed().as_secs_f64());
        for rows in case.counted {
            runs += &format!(", {} {rows}", stage.count_in(database, rows).await);
        }
    }
    assert_eq!(github.world().limits.refused, 0, "{}", case.name);
    format!("  {}: {:.1} MB at peak{runs}", case.name, function.peak_memory())
}
