//! `hubgate serve` beside a function.

use std::fs;
use std::process::Command;
use std::time::Duration;

use crate::contestant::{Job, command};
use crate::load::{CONNECTIONS, Target};
use crate::measures::rates_in_turn;
use crate::process::Running;
use crate::report::{Better, compare};
use crate::stage::{SESSIONS, Stage, run};
use crate::wire::{Connection, accept};

pub async fn measure(stage: &Stage) {
    stage.create_empty_database("idle").await;
    let github = accept(|stream| async {
        let mut connection = Connection::from(stream);
        loop {
            connection.receive().await?;
            connection.send("HTTP/1.1 200 OK", &[], "[]").await?;
        }
    });
    let api = format!("http://127.0.0.1:{}", github.await);
    let idle = Running::serve(serve(stage, "idle").env("GITHUB_API_URL", api));
    tokio::time::sleep(Duration::from_secs(15)).await;
    println!("\n`serve`, idle after its crons' first runs: {:.1} MB at peak", idle.peak_memory());
    drop(idle);

    let contestant = Job::Session.contestants()[0];
    let start = |command: &mut Command| {
        let process = Running::serve(command);
        Target { stage, contestant, process, users: SESSIONS }
    };
    let mut free = serve(stage, "main");
    free.arg("--no-crons");
    let both = [&free, &contestant.command(stage, &stage.url("main"))];
    let targets = both.map(|command| start(&mut on_one_core(stage, command)));
    let rates = rates_in_turn(&targets).await;
    let rows = ["serve", "a function"].into_iter().zip(&rates);
    compare("Session: reads a second on one core", &Better::Higher, rows);

    let target = start(&mut free);
    let rate = target.load_for(CONNECTIONS, 10).await.rate;
    let (shares, memory) = (shares_of_threads(&target.process), target.process.peak_memory());
    println!(
        "  on every core: {rate:.0}, in {memory:.1} MB; % of the work by thread: {shares:.0?}"
    );
}

fn serve(stage: &Stage, database: &str) -> Command {
    let mut serve = command(stage, "hubgate", &stage.url(database));
    serve.args(["serve", "--host", "127.0.0.1"]).current_dir(stage.path("")).envs([
        ("GITHUB_APP_ID", "1"),
        ("GITHUB_APP_NAME", "app"),
        ("GITHUB_PRIVATE_KEY", &run(Command::new("openssl").args(["genrsa", "2048"]))),
    ]);
    serve
}

fn on_one_core(stage: &Stage, command: &Command) -> Command {
    let mut pinned = Command::new("taskset");
    pinned.args(["--cpu-list", "0"]).arg(command.get_program()).args(command.get_args());
    pinned.env_clear().envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    pinned.current_dir(stage.path("")).stdout(stage.log());
    pinned
}

fn shares_of_threads(process: &Running) -> Vec<f64> {
    let threads = fs::read_dir(format!("/proc/{}/task", process.child.id())).unwrap();
    let times = Vec::from_iter(threads.map(|thread| {
        let stats = fs::read_to_string(thread.unwrap().path().join("schedstat")).unwrap();
        stats.split(' ').next().unwrap().parse::<f64>().unwrap()
    }));
    times.iter().map(|time| 100.0 * time / times.iter().sum::<f64>()).collect()
}
