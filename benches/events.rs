//! Sending events on: how soon the first attempt arrives, and how fast a backlog drains.

use std::process::Command;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::contestant::{Job, command};
use crate::process::Running;
use crate::queue::deliver_all;
use crate::report::Samples;
use crate::stage::{SECRET, SESSIONS, Stage};
use crate::wire::{Connection, accept};

const DATABASE: &str = "events";
const BACKLOG: usize = 100_000;

/// A service that takes every event, and tells when.
pub struct Consumer {
    port: u16,
    pub receipts: UnboundedReceiver<Instant>,
}

impl Consumer {
    pub async fn start() -> Self {
        let (sender, receipts) = unbounded_channel();
        let port = accept(move |stream| {
            let (mut connection, sender) = (Connection::from(stream), sender.clone());
            async move {
                loop {
                    let (head, body) = connection.receive().await?;
                    assert!(head.contains("x-hub-signature-256") && body.ends_with('}'));
                    sender.send(Instant::now()).unwrap();
                    connection.send("HTTP/1.1 200 OK", &[], "").await?;
                }
            }
        });
        Self { port: port.await, receipts }
    }

    pub fn behind(&self, mut function: Command) -> Running {
        let url = format!("http://127.0.0.1:{}", self.port);
        Running::serve(function.env("EVENTS_URL", url).env("EVENTS_SECRET", SECRET))
    }
}

pub async fn measure(stage: &Stage) {
    stage.create_empty_database(DATABASE).await;
    stage.add_samples(DATABASE).await;
    let mut consumer = Consumer::start().await;
    first_attempts(stage, &mut consumer).await;
    println!("\nA backlog of {BACKLOG}: events a second in all and in each tenth, and MB at peak");
    for large in [0, 200] {
        backlog(stage, &mut consumer, large).await;
    }
}

async fn first_attempts(stage: &Stage, consumer: &mut Consumer) {
    let (hubgate, url) = (Job::Webhook.contestants()[0], stage.url(DATABASE));
    let [sending, storing] = [
        consumer.behind(hubgate.command(stage, &url)),
        Running::serve(&mut hubgate.command(stage, &url)),
    ];
    let mut connections = [Connection::to(sending.port).await, Connection::to(storing.port).await];
    let [mut answers, mut lags, mut without] = <[Samples; 3]>::default();
    let ms = |span: Duration| span.as_secs_f64() * 1000.0;
    for _ in 0..1000 {
        for (connection, times) in connections.iter_mut().zip([&mut answers, &mut without]) {
            // Lets the last outcome be recorded.
            tokio::time::sleep(Duration::from_millis(3)).await;
            let (call, began) = (hubgate.call(stage, SESSIONS), Instant::now());
            connection.call(&call).await;
            let answered = Instant::now();
            times.0.push(ms(answered - began));
            if lags.0.len() < times.0.len() {
                lags.0.push(ms(consumer.receipts.recv().await.unwrap() - answered));
            }
        }
    }
    println!("\nEvents, in ms");
    println!("  the webhook's answer             {answers}");
    println!("  the same without EVENTS_URL      {without}");
    println!("  from that answer to the receipt  {lags}");
}

/// `large` of the payloads have 4 MB, in runs of 20.
async fn backlog(stage: &Stage, consumer: &mut Consumer, large: usize) {
    let fill = format!(
        "truncate hubgate.webhook_events, hubgate.outbox cascade;
         insert into hubgate.webhook_events (guid, event, payload, received_at)
         select md5(i::text), event,
           case when i % 10000 < {large} / 10 then (select json_build_object('text', string_agg(md5(k::text), ''))
             from generate_series(1, 125000) k) else payload end,
           now() - interval '1 hour' + i * interval '1 ms'
         from generate_series(1, {BACKLOG}) i join samples on n = i % 329;
         insert into hubgate.outbox (guid, due_at) select guid, received_at from hubgate.webhook_events"
    );
    stage.sql(DATABASE, &fill).await;
    stage.sql(DATABASE, "checkpoint").await;

    let function = consumer.behind(command(stage, "cron-session-gc", &stage.url(DATABASE)));
    let seconds = deliver_all(function.port).await;

    let mut receipts = Vec::new();
    consumer.receipts.recv_many(&mut receipts, usize::MAX).await;
    assert_eq!(receipts.len(), BACKLOG);
    let rate =
        |some: &[Instant]| some.len() as f64 / (some[some.len() - 1] - some[0]).as_secs_f64();
    let tenths: Vec<_> = receipts.chunks(BACKLOG / 10).map(|some| rate(some).round()).collect();
    let (overall, memory) = (BACKLOG as f64 / seconds, function.peak_memory());
    println!("  with {large:>3} of 4 MB  {overall:.0}  {tenths:?}  {memory:.1} MB");
}
