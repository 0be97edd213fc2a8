//! Everything that is measured on warm processes.

use std::cell::Cell;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;
use shared::http::routes;

use crate::contestant::{Job, binary, command};
use crate::load::{CONNECTIONS, Target};
use crate::process::Running;
use crate::report::{Better, Samples, compare};
use crate::stage::{SECRET, SESSIONS, Stage, run};
use crate::wire::{Call, Connection, slow_link};

const WARM_UP_SECONDS: u64 = 10;
const ROUNDS: usize = 5;
const ROUND_SECONDS: u64 = 3;

pub fn sizes() {
    println!("\nMB of each binary");
    for name in routes::ALL.iter().map(|route| route.binary()) {
        println!("  {name:<22} {:.2}", binary(&name).metadata().unwrap().len() as f64 / 1e6);
    }
}

pub async fn throughput(stage: &Stage, job: Job) {
    let start = |contestant| Target::start(stage, contestant, &stage.url("main"), SESSIONS);
    let targets: Vec<_> = job.contestants().into_iter().map(start).collect();
    let mut results = vec![<[Samples; 4]>::default(); targets.len()];
    let mut ceiling = Samples::default();
    for target in &targets {
        target.load_for(CONNECTIONS, WARM_UP_SECONDS).await;
    }
    for _ in 0..ROUNDS {
        for (target, [rates, processor, memory, postgres]) in targets.iter().zip(&mut results) {
            stage.sql("main", "truncate hubgate.webhook_events cascade; checkpoint").await;
            let (used, by_postgres) = (target.process.processor_time(), stage.postgres_time());
            let outcome = target.load_for(CONNECTIONS, ROUND_SECONDS).await;
            let calls = outcome.latencies.0.len();
            rates.0.push(outcome.rate);
            processor.0.push((target.process.processor_time() - used) / calls as f64);
            postgres.0.push((stage.postgres_time() - by_postgres) / calls as f64);
            memory.0.push(target.process.peak_memory());
            if job == Job::Webhook {
                assert_eq!(stage.count("webhook_events").await, calls as u64);
            }
        }
        if job == Job::Session {
            ceiling.0.push(pgbench(stage));
        }
    }
    let rows = |index: usize| {
        targets
            .iter()
            .zip(&results)
            .map(move |(target, result)| (target.contestant.name, &result[index]))
    };
    let ceiling = Some(("pgbench, same statement", &ceiling)).filter(|_| job == Job::Session);
    compare(&format!("{job:?}: calls a second"), &Better::Higher, rows(0).chain(ceiling));
    compare(
        &format!("{job:?}: µs of the process's own CPU time for a call"),
        &Better::Lower,
        rows(1),
    );
    compare(&format!("{job:?}: µs of Postgres's CPU time for a call"), &Better::Lower, rows(3));
    compare(&format!("{job:?}: MB resident at peak"), &Better::Lower, rows(2));
}

/// pgbench cannot hash, so Postgres makes each session's hash.
fn pgbench(stage: &Stage) -> f64 {
    let hash = "encode(sha256(encode(sha256(:n::text::bytea), 'hex')::bytea), 'hex')";
    let script = format!("\\set n random(2, {SESSIONS})\nselect hubgate.read_session({hash})");
    std::fs::write(stage.path("read.sql"), script).unwrap();
    let mut pgbench = Command::new(stage.binaries.path("pgbench"));
    pgbench.args([
        "-n",
        "-M",
        "extended",
        "-c",
        &CONNECTIONS.to_string(),
        "-T",
        &ROUND_SECONDS.to_string(),
        "-f",
    ]);
    let output =
        run(pgbench.arg(stage.path("read.sql")).arg(stage.url("main") + "?sslmode=disable"));
    output.split_once("tps = ").unwrap().1.split(' ').next().unwrap().parse().unwrap()
}

pub async fn latency(stage: &Stage) {
    let trips = Arc::new(AtomicU64::new(0));
    let port = slow_link(stage.postgres.port, Duration::from_millis(5), trips.clone()).await;
    println!(
        "\nWith 5 ms added to each database round trip: median ms, and round trips for a call"
    );
    for job in [Job::Session, Job::Proxy, Job::Webhook] {
        for contestant in job.contestants() {
            let target = Target::start(
                stage,
                contestant,
                &format!("postgres://plain@127.0.0.1:{port}/main"),
                SESSIONS,
            );
            target.load_for(CONNECTIONS, 4).await;
            trips.store(0, Ordering::Relaxed);
            let latencies = target.load_for(1, ROUND_SECONDS).await.latencies;
            let trips = trips.load(Ordering::Relaxed) as f64 / latencies.0.len() as f64;
            println!(
                "  {:<22} {:<8.2} {trips:.2}",
                format!("{job:?}, {}", contestant.name),
                latencies.median()
            );
        }
    }
}

pub async fn scale(stage: &Stage) {
    stage.create_database("large", 10 * SESSIONS).await;
    stage.settle("large").await;
    let hubgate = Job::Session.contestants()[0];
    let targets = [("large", 10 * SESSIONS), ("main", SESSIONS)]
        .map(|(name, users)| Target::start(stage, hubgate, &stage.url(name), users));
    let rates = rates_in_turn(&targets).await;
    compare(
        "Session: reads a second, by rows stored",
        &Better::Higher,
        ["1,000,000", "100,000"].into_iter().zip(&rates),
    );
    stage.sql("postgres", "drop database large with (force)").await;
}

pub async fn gate(stage: &Stage) {
    stage.create_database("gated", SESSIONS).await;
    let admit =
        r#"update hubgate.auth_sessions set admitted_by = '[{"organization":10,"name":"org-10"}]'"#;
    stage.sql("gated", admit).await;
    stage.sql("gated", "vacuum full").await;
    stage.settle("gated").await;
    let hubgate = Job::Session.contestants()[0];
    let entries: Vec<_> = (1..=10).map(|id| format!("org-{id}:{id}")).collect();
    let targets = [("gated", entries.join(",")), ("main", String::new())].map(|(name, list)| {
        let process =
            Running::serve(hubgate.command(stage, &stage.url(name)).env("SIGN_IN_ORGS", list));
        Target { stage, contestant: hubgate, process, users: SESSIONS }
    });
    let rates = rates_in_turn(&targets).await;
    let rows = ["the last of ten entries", "no list"].into_iter().zip(&rates);
    compare("Session: reads a second, by what admitted them", &Better::Higher, rows);
    stage.sql("postgres", "drop database gated with (force)").await;
}

pub async fn rates_in_turn(targets: &[Target<'_>; 2]) -> [Samples; 2] {
    let mut rates = <[Samples; 2]>::default();
    for target in targets {
        target.load_for(CONNECTIONS, WARM_UP_SECONDS).await;
    }
    // Many short rounds, since the machine's own speed drifts by more than the difference.
    for round in 0..100 {
        for turn in [round % 2, 1 - round % 2] {
            let until = Instant::now() + Duration::from_millis(250);
            rates[turn]
                .0
                .push(targets[turn].load_while(CONNECTIONS, || Instant::now() < until).await.rate);
        }
    }
    rates
}

pub async fn garbage(stage: &Stage) {
    let reader = Target::start(stage, Job::Session.contestants()[0], &stage.url("main"), SESSIONS);
    println!(
        "\nsession-gc under a full load of reads: seconds, MB at peak, and the reads' p99 in ms before and during"
    );
    for rows in [250_000, 500_000, 1_000_000] {
        stage
            .add_sessions(
                "main",
                10 * SESSIONS,
                rows,
                "now() - interval '1 day' + n * interval '10 ms'",
            )
            .await;
        stage.settle("main").await;
        let collector = Running::serve(&mut command(stage, "cron-session-gc", &stage.url("main")));
        let before = reader.load_for(CONNECTIONS, WARM_UP_SECONDS).await.latencies;

        let (began, is_done) = (Instant::now(), Cell::new(false));
        let collect = async {
            let headers = vec![("authorization", format!("Bearer {SECRET}"))];
            let call = Call {
                method: "GET",
                path: routes::SESSION_GC.path,
                headers,
                body: "",
                expected: "deleted".into(),
            };
            let mut connection = Connection::to(collector.port).await;
            while !is_done.get() {
                is_done.set(
                    serde_json::from_str::<Value>(connection.call(&call).await).unwrap()["more"]
                        == false,
                );
            }
        };
        let ((), during) = tokio::join!(collect, reader.load_while(CONNECTIONS, || !is_done.get()));
        let (seconds, before, during) =
            (began.elapsed().as_secs_f64(), before.quantile(0.99), during.latencies.quantile(0.99));
        assert_eq!(stage.count("auth_sessions where expires_at < now()").await, 0);
        let (memory, ratio) = (collector.peak_memory(), during / before);
        println!(
            "  {rows:>9} rows  {seconds:5.1} s  {memory:.1} MB  {before:.2} ms, {during:.2} ms: {ratio:.2} times"
        );
    }
}
