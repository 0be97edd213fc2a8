//! What seals cost a session's read, and `hubgate reseal` of a million sessions.

use std::time::{Duration, Instant};

use crate::contestant::{Job, command};
use crate::load::Target;
use crate::measures::rates_in_turn;
use crate::process::Running;
use crate::report::{Better, compare};
use crate::stage::{SECRET, SESSIONS, Stage};

const DATABASE: &str = "sealed";

pub async fn measure(stage: &Stage) {
    stage.create_database(DATABASE, SESSIONS).await;
    adopt(stage).await;
    stage.sql(DATABASE, "vacuum full").await;
    stage.settle(DATABASE).await;
    let contestant = Job::Session.contestants()[0];
    let targets = [(DATABASE, SECRET), ("main", "")].map(|(name, secret)| {
        let process =
            Running::serve(contestant.command(stage, &stage.url(name)).env("SEAL_SECRET", secret));
        Target { stage, contestant, process, users: SESSIONS }
    });
    let rates = rates_in_turn(&targets).await;
    compare(
        "Session: reads a second",
        &Better::Higher,
        ["with seals", "without"].into_iter().zip(&rates),
    );

    stage.add_sessions(DATABASE, SESSIONS + 1, 9 * SESSIONS, "now() + interval '1 day'").await;
    stage.settle(DATABASE).await;
    adopt(stage).await;
    stage.sql("postgres", &format!("drop database {DATABASE} with (force)")).await;
}

async fn adopt(stage: &Stage) {
    let mut hubgate = command(stage, "hubgate", &stage.url(DATABASE));
    let child = hubgate.args(["reseal", "--adopt"]).env("SEAL_SECRET", SECRET).spawn().unwrap();
    let (mut reseal, began, mut memory) = (Running { child, port: 0 }, Instant::now(), 0.0);
    while reseal.child.try_wait().unwrap().is_none() {
        memory = reseal.peak_memory().max(memory);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    let (time, rows) = (began.elapsed(), stage.count_in(DATABASE, "auth_sessions").await);
    println!("\n`reseal --adopt` of {rows} sessions: {time:.1?}, {memory:.1} MB at peak");
    assert_eq!(stage.count_in(DATABASE, "auth_sessions where seal is null").await, 0);
}
