//! Installations taking turns: how soon one is served, what that costs, and a receiver that hangs.

use std::future::pending;
use std::iter;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinSet;

use crate::contestant::command;
use crate::events::Consumer;
use crate::process::Running;
use crate::queue::{clear, deliver, deliver_all, enqueue, push, store};
use crate::report::{Better, Samples, compare};
use crate::stage::{SECRET, Stage, run};
use crate::wire::{Connection, accept};

const DATABASE: &str = "turns";
/// Has the schema of the release in `$BEFORE`.
const EARLIER: &str = "turns_before";
const BACKLOG: usize = 100_000;

pub async fn measure(stage: &Stage) {
    stage.create_empty_database(DATABASE).await;
    stage.add_samples(DATABASE).await;
    println!("\nWith {BACKLOG} of one installation due, another's retry is attempt number");
    for (name, status) in [("succeed", Some(200)), ("fail", Some(500)), ("hang", None)] {
        println!("  {:>3}, if those {name}", place_of_another(stage, status).await);
    }
    hanging(stage).await;
    rates(stage, std::env::var_os("BEFORE").map(PathBuf::from)).await;
}

/// A receiver that takes the event `other`, and gives the rest this status or none. It tells which came.
async fn receiver(status: Option<u16>) -> (String, UnboundedReceiver<bool>) {
    let (sender, arrivals) = unbounded_channel();
    let port = accept(move |stream| {
        let (mut connection, sender) = (Connection::from(stream), sender.clone());
        async move {
            loop {
                let is_other = connection.receive().await?.0.contains("x-github-delivery: other");
                sender.send(is_other).ok();
                let Some(status) = is_other.then_some(200).or(status) else {
                    return pending().await;
                };
                connection.send(&format!("HTTP/1.1 {status} X"), &[], "").await?;
            }
        }
    });
    (format!("http://127.0.0.1:{}", port.await), arrivals)
}

/// The retry falls due once the backlog has taken every place. Attempts count from then.
async fn place_of_another(stage: &Stage, status: Option<u16>) -> usize {
    clear(stage, DATABASE).await;
    store(stage, DATABASE, "backlog", BACKLOG, 1).await;
    enqueue(stage, DATABASE, "backlog", "waiting", "0").await;
    let (url, mut arrivals) = receiver(status).await;
    let mut function = command(stage, "cron-session-gc", &stage.url(DATABASE));
    let function = Running::serve(function.env("EVENTS_URL", url).env("EVENTS_SECRET", SECRET));
    let crons = async {
        let mut connection = Connection::to(function.port).await;
        while deliver(&mut connection, "").await {}
    };
    let count = async {
        for _ in 0..16 {
            arrivals.recv().await;
        }
        let retry = "insert into hubgate.webhook_events (guid, event, payload) values ('other', 'push', '{}');
                     insert into hubgate.outbox (guid, installation, attempts) values ('other', 2, 1)";
        stage.sql(DATABASE, retry).await;
        if iter::from_fn(|| arrivals.try_recv().ok()).any(|is_other| is_other) {
            return 1;
        }
        let mut place = 1;
        while arrivals.recv().await == Some(false) {
            place += 1;
        }
        place
    };
    tokio::select! { place = count => place, () = crons => panic!("it never came") }
}

/// A minute of real payloads, each on a connection of its own.
async fn hanging(stage: &Stage) {
    clear(stage, DATABASE).await;
    let (url, _arrivals) = receiver(None).await;
    let plain = command(stage, "install-webhook", &stage.url(DATABASE));
    let mut limited = Command::new("prlimit");
    limited.args(["--nofile=1024", "--data=256000000"]).arg(plain.get_program()).env_clear();
    limited.envs(plain.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let function = Running::serve(limited.env("EVENTS_URL", url).env("EVENTS_SECRET", SECRET));
    let (mut calls, mut ticks) = (JoinSet::new(), tokio::time::interval(Duration::from_millis(10)));
    for payload in stage.payloads.iter().cycle().take(6000) {
        ticks.tick().await;
        let (port, body, began) = (function.port, payload.body.clone(), Instant::now());
        calls.spawn(async move {
            Connection::to(port).await.call(&push(&body)).await;
            began.elapsed().as_secs_f64() * 1000.0
        });
    }
    let times = Samples(calls.join_all().await);
    println!("\nThe receiver hangs, at 100 webhooks a second, with 1,024 descriptors and 256 MB");
    println!(
        "  {} of 6000 got 200, in {times} ms; {:.1} MB at peak",
        times.0.len(),
        function.peak_memory()
    );
}

async fn rates(stage: &Stage, before: Option<PathBuf>) {
    let mut contestants = vec![("today", DATABASE, "cron-session-gc".to_owned())];
    if let Some(folder) = before {
        stage.sql("postgres", &format!("create database {EARLIER}")).await;
        run(Command::new(folder.join("hubgate"))
            .arg("migrate")
            .env("DATABASE_URL", stage.url(EARLIER)));
        stage.add_samples(EARLIER).await;
        contestants.push(("before", EARLIER, folder.join("cron-session-gc").display().to_string()));
    }
    let mut consumer = Consumer::start().await;
    for installations in [1, 10_000] {
        let mut rates = <[Samples; 2]>::default();
        for _ in 0..3 {
            for ((_, database, program), rates) in contestants.iter().zip(&mut rates) {
                clear(stage, database).await;
                store(stage, database, "", BACKLOG, installations).await;
                let earlier = "insert into hubgate.outbox (guid, due_at)
                               select guid, received_at from hubgate.webhook_events order by received_at";
                match *database {
                    EARLIER => stage.sql(EARLIER, earlier).await,
                    _ => enqueue(stage, database, "", "waiting", "0").await,
                }
                stage.settle(database).await;
                let function = consumer.behind(command(stage, program, &stage.url(database)));
                rates.0.push(BACKLOG as f64 / deliver_all(function.port).await);
                assert_eq!(consumer.receipts.recv_many(&mut Vec::new(), usize::MAX).await, BACKLOG);
            }
        }
        let title =
            format!("A backlog of {BACKLOG} over {installations} installations: events a second");
        compare(&title, &Better::Higher, contestants.iter().map(|(name, ..)| *name).zip(&rates));
    }
}
