//! `EVENTS_ONE_AT_A_TIME`: a backlog with and without it, and a long line behind one key.

use std::time::Instant;

use serde_json::json;

use crate::contestant::command;
use crate::events::Consumer;
use crate::process::Running;
use crate::queue::{deliver_all, push};
use crate::report::{Better, Samples, compare};
use crate::stage::Stage;
use crate::wire::Connection;

const DATABASE: &str = "keys";
const BACKLOG: usize = 100_000;
const KEYS: usize = 10_000;
const LINE: usize = 10_000;

pub async fn measure(stage: &Stage) {
    stage.create_empty_database(DATABASE).await;
    stage.add_samples(DATABASE).await;
    let mut consumer = Consumer::start().await;
    let mut rates = <[Samples; 2]>::default();
    for _ in 0..2 {
        for (mode, rates) in ["repository", ""].into_iter().zip(&mut rates) {
            rates.0.push(backlog(stage, &mut consumer, mode).await);
        }
    }
    let title = format!("A backlog of {BACKLOG} over {KEYS} keys: events a second");
    compare(&title, &Better::Higher, ["with keys", "without"].into_iter().zip(&rates));
    line(stage, &mut consumer).await;
}

fn start(stage: &Stage, consumer: &Consumer, program: &str, mode: &str) -> Running {
    let mut function = command(stage, program, &stage.url(DATABASE));
    function.env("EVENTS_ONE_AT_A_TIME", mode);
    consumer.behind(function)
}

/// Each payload is a real one, inside another that names its repository.
async fn backlog(stage: &Stage, consumer: &mut Consumer, mode: &str) -> f64 {
    let fill = format!(
        "truncate hubgate.webhook_events, hubgate.outbox, hubgate.outbox_keys cascade;
         insert into hubgate.webhook_events (guid, event, installation_id, payload, received_at)
         select md5(i::text), event, id, json_build_object('real', payload, 'repository', json_build_object('id', id)),
           now() - interval '1 hour' + i * interval '1 ms'
         from generate_series(1, {BACKLOG}) i join samples on n = i % 329, abs(hashint4(i) % {KEYS}) id;
         insert into hubgate.outbox (guid, installation, queued_at, due_at, key)
         select guid, installation_id % 100, received_at, received_at, nullif('{mode}', '') || '/' || installation_id from hubgate.webhook_events"
    );
    stage.sql(DATABASE, &fill).await;
    stage.sql(DATABASE, "checkpoint").await;
    let function = start(stage, consumer, "cron-session-gc", mode);
    let rate = BACKLOG as f64 / deliver_all(function.port).await;
    assert_eq!(consumer.receipts.recv_many(&mut Vec::new(), usize::MAX).await, BACKLOG);
    rate
}

/// One key is held throughout, and real webhooks line up behind it.
async fn line(stage: &Stage, consumer: &mut Consumer) {
    let hold = "truncate hubgate.webhook_events, hubgate.outbox cascade;
        insert into hubgate.outbox_keys values ('repository/0', now() + interval '1 hour', 'holder')";
    stage.sql(DATABASE, hold).await;
    let function = start(stage, consumer, "install-webhook", "repository");
    let mut connection = Connection::to(function.port).await;
    let mut push = async |repository: usize| {
        connection.call(&push(&json!({ "repository": { "id": repository } }).to_string())).await;
    };
    println!("\nMilliseconds from a webhook, with so many waiting behind one key");
    for waiting in [0, LINE] {
        for _ in 0..waiting {
            push(0).await;
        }
        let [mut own, mut other, mut receipt] = <[Samples; 3]>::default();
        let ms = |span: std::time::Duration| span.as_secs_f64() * 1000.0;
        for repository in 1..=200 {
            for (repository, times) in [(0, &mut own), (repository, &mut other)] {
                // Lets the last outcome be recorded.
                tokio::time::sleep(std::time::Duration::from_millis(3)).await;
                let began = Instant::now();
                push(repository).await;
                times.0.push(ms(began.elapsed()));
                if repository > 0 {
                    receipt.0.push(ms(consumer.receipts.recv().await.unwrap() - began));
                }
            }
        }
        println!(
            "  {waiting:>5}: that key's answer {own}; another's {other}; its receipt {receipt}"
        );
    }
}
