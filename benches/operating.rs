//! `hubgate status` and `hubgate forget`, with a million events.

use std::time::{Duration, Instant};

use crate::contestant::command;
use crate::process::Running;
use crate::queue::{enqueue, push};
use crate::report::Samples;
use crate::stage::{Stage, run};
use crate::wire::Connection;

const DATABASE: &str = "operating";

pub async fn measure(stage: &Stage) {
    stage.create_empty_database(DATABASE).await;
    println!();
    for (first, last) in [(1, 100_000), (100_001, 1_000_000)] {
        add_events(stage, first, last).await;
        let (before, began) = (stage.rows_read(DATABASE).await, Instant::now());
        run(command(stage, "hubgate", &stage.url(DATABASE)).arg("status"));
        let (time, rows) = (began.elapsed(), stage.rows_read(DATABASE).await - before);
        println!("`status` with {last} events waiting: {rows} rows, {time:.0?}");
    }
    forget(stage).await;
    stage.sql("postgres", &format!("drop database {DATABASE} with (force)")).await;
}

/// Small ones, all of installation 1.
async fn add_events(stage: &Stage, first: u32, last: u32) {
    let prefix = format!("{first}-");
    let sql = format!(
        "insert into hubgate.webhook_events (guid, event, installation_id, payload)
         select '{prefix}' || md5(i::text), 'push', 1, '{{}}' from generate_series({first}, {last}) i"
    );
    stage.sql(DATABASE, &sql).await;
    enqueue(stage, DATABASE, &prefix, "waiting", "2 hours").await;
    stage.settle(DATABASE).await;
}

/// Webhooks keep coming, for that installation and for another.
async fn forget(stage: &Stage) {
    let function = Running::serve(&mut command(stage, "install-webhook", &stage.url(DATABASE)));
    let mut connection = Connection::to(function.port).await;
    let mut send_both = async |times: &mut Samples| {
        for body in [r#"{"installation":{"id":1}}"#, r#"{"installation":{"id":2}}"#] {
            tokio::time::sleep(Duration::from_millis(10)).await;
            let (call, began) = (push(body), Instant::now());
            connection.call(&call).await;
            times.0.push(began.elapsed().as_secs_f64() * 1000.0);
        }
    };
    let [mut before, mut during] = <[Samples; 2]>::default();
    for _ in 0..100 {
        send_both(&mut before).await;
    }

    let mut hubgate = command(stage, "hubgate", &stage.url(DATABASE));
    let child = hubgate.args(["forget", "--installation", "1"]).spawn().unwrap();
    let (mut forget, began, mut memory) = (Running { child, port: 0 }, Instant::now(), 0.0);
    while forget.child.try_wait().unwrap().is_none() {
        memory = forget.peak_memory().max(memory);
        send_both(&mut during).await;
    }
    println!("`forget` of those: {:.1?}, {memory:.1} MB at peak", began.elapsed());
    println!("  ms for a webhook: {before} before, {during} meanwhile");
    assert_eq!(stage.count_in(DATABASE, "webhook_events where installation_id = 1").await, 0);
}
