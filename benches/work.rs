//! What events that wait, or are being worked on, cost the others.

use std::time::{Duration, Instant};

use serde_json::json;
use tokio::sync::mpsc::unbounded_channel;

use crate::contestant::command;
use crate::events::Consumer;
use crate::process::Running;
use crate::queue::{clear, deliver_all, enqueue, push, store};
use crate::report::{Better, Samples, compare};
use crate::stage::{SECRET, Stage};
use crate::wire::{Call, Connection, accept};

const DATABASE: &str = "work";
const WORKING: usize = 10_000;
const BACKLOG: usize = 20_000;
const BODY: &str = r#"{"installation":{"id":1}}"#;

pub async fn measure(stage: &Stage) {
    stage.create_empty_database(DATABASE).await;
    stage.add_samples(DATABASE).await;
    let mut consumer = Consumer::start().await;
    beside_work(stage, &mut consumer).await;
    println!(
        "\nRows read for a webhook with its attempt, for a heartbeat, and for an attempt of the cron"
    );
    for (waiting, installations) in [(100, 1), (100_000, 1), (100, 100), (100_000, 10_000)] {
        let [webhook, heartbeat, attempt] =
            rows(stage, &mut consumer, waiting, installations).await;
        println!(
            "  {waiting:>6} waiting in {installations:>5}: {webhook:.1}, {heartbeat:.1}, {attempt:.1}"
        );
    }
}

async fn beside_work(stage: &Stage, consumer: &mut Consumer) {
    let [mut answers, mut rates] = <[[Samples; 2]; 2]>::default();
    for round in 0..6 {
        let index = (round + round / 2) % 2;
        clear(stage, DATABASE).await;
        store(stage, DATABASE, "work", [WORKING, 0][index], 1000).await;
        enqueue(stage, DATABASE, "work", "working", "2 hours").await;
        store(stage, DATABASE, "due", BACKLOG, 1000).await;
        enqueue(stage, DATABASE, "due", "waiting", "0").await;
        stage.settle(DATABASE).await;
        let [cron, webhook] = ["cron-session-gc", "install-webhook"]
            .map(|program| consumer.behind(command(stage, program, &stage.url(DATABASE))));
        rates[index].0.push(BACKLOG as f64 / deliver_all(cron.port).await);
        let mut connection = Connection::to(webhook.port).await;
        for _ in 0..500 {
            // Lets the last outcome be recorded.
            tokio::time::sleep(Duration::from_millis(3)).await;
            let (call, began) = (push(BODY), Instant::now());
            connection.call(&call).await;
            answers[index].0.push(began.elapsed().as_secs_f64() * 1000.0);
        }
        consumer.receipts.recv_many(&mut Vec::new(), usize::MAX).await;
    }
    let names = || ["with them", "with none"].into_iter();
    compare(
        &format!("{WORKING} being worked on: ms for a webhook"),
        &Better::Lower,
        names().zip(&answers),
    );
    compare(
        &format!("{WORKING} being worked on: events a second"),
        &Better::Higher,
        names().zip(&rates),
    );
}

/// The average of a hundred of each, while so many retries are not yet due.
async fn rows(
    stage: &Stage,
    consumer: &mut Consumer,
    waiting: usize,
    installations: usize,
) -> [f64; 3] {
    clear(stage, DATABASE).await;
    store(stage, DATABASE, "later", waiting, installations).await;
    enqueue(stage, DATABASE, "later", "waiting", "2 hours").await;
    stage.settle(DATABASE).await;
    let start = |program| command(stage, program, &stage.url(DATABASE));
    let mut counts = [stage.rows_read(DATABASE).await; 4];

    let function = consumer.behind(start("install-webhook"));
    let mut connection = Connection::to(function.port).await;
    for _ in 0..100 {
        connection.call(&push(BODY)).await;
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    drop(function);
    counts[1] = stage.rows_read(DATABASE).await;

    heartbeats(start("install-webhook")).await;
    counts[2] = stage.rows_read(DATABASE).await;

    store(stage, DATABASE, "due", 100, 1).await;
    enqueue(stage, DATABASE, "due", "waiting", "0").await;
    let before = stage.rows_read(DATABASE).await;
    deliver_all(consumer.behind(start("cron-session-gc")).port).await;
    counts[3] = counts[2] + stage.rows_read(DATABASE).await - before;
    [0, 1, 2].map(|index| (counts[index + 1] - counts[index]) / 100.0)
}

/// Has one event kept, and sends a hundred for it.
async fn heartbeats(mut function: std::process::Command) {
    let (sender, mut tickets) = unbounded_channel();
    let port = accept(move |stream| {
        let (mut connection, sender) = (Connection::from(stream), sender.clone());
        async move {
            let mut lines = connection.receive().await?.0.lines();
            let ticket = lines.find_map(|line| line.strip_prefix("x-hubgate-ticket: "));
            sender.send(ticket.map(String::from)).unwrap();
            connection.send("HTTP/1.1 202 X", &[("x-hubgate-lease", "900".into())], "").await
        }
    });
    let url = format!("http://127.0.0.1:{}", port.await);
    let function = Running::serve(function.env("EVENTS_URL", url).env("EVENTS_SECRET", SECRET));
    let mut connection = Connection::to(function.port).await;
    connection.call(&push(BODY)).await;
    let body =
        json!({ "ticket": tickets.recv().await, "outcome": "working", "seconds": 900 }).to_string();
    let call = Call { path: "/api/service/outcome", body: &body, ..push("") };
    for _ in 0..100 {
        connection.call(&call).await;
    }
}
