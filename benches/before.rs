//! Today's functions, beside those in the folder `$BEFORE`.

use std::path::Path;
use std::time::{Duration, Instant};

use crate::cold;
use crate::contestant::{Job, binary, command};
use crate::load::{CONNECTIONS, Target};
use crate::process::Running;
use crate::report::{Better, Samples, compare};
use crate::stage::{SESSIONS, Stage};

const NAMES: [&str; 2] = ["today", "before"];

pub async fn measure(stage: &Stage, before: &Path) {
    let both = |name: &str| {
        [binary(name), before.join(name)].map(|path| &*path.display().to_string().leak())
    };
    let report = |title: String, results: &[Samples; 2]| {
        compare(&title, &Better::Lower, NAMES.into_iter().zip(results));
    };
    let pooler = stage.start_pooler().await;
    let pooled = format!("postgres://plain@127.0.0.1:{}/main", pooler.port);
    for job in Job::ALL {
        let contestants = both(job.function()).map(|program| job.as_built(program));
        let [mut cold, mut processor, mut memory] = <[[Samples; 2]; 3]>::default();
        for turn in 0..400 {
            // Each goes first in every other round.
            let index = (turn + turn / 2) % 2;
            let (command, call) = (
                contestants[index].command(stage, &pooled),
                contestants[index].call(stage, SESSIONS),
            );
            tokio::time::sleep(Duration::from_millis(10)).await;
            cold[index]
                .0
                .push(cold::request(command, &call, Instant::now()).await.0.as_secs_f64() * 1000.0);
        }
        let targets = contestants
            .map(|contestant| Target::start(stage, contestant, &stage.url("main"), SESSIONS));
        for _ in 0..21 {
            for (index, target) in targets.iter().enumerate() {
                let used = target.process.processor_time();
                let calls = target.load_for(CONNECTIONS, 1).await.latencies.0.len();
                processor[index].0.push((target.process.processor_time() - used) / calls as f64);
                memory[index].0.push(target.process.peak_memory());
            }
        }
        report(format!("{job:?}: ms from start to first answer, through PgBouncer"), &cold);
        report(format!("{job:?}: µs of its own CPU time for a call"), &processor);
        report(format!("{job:?}: MB resident at peak"), &memory);
    }
}

/// How long each program takes to start, in ms and in turn.
pub fn starts<const N: usize>(stage: &Stage, programs: [&str; N]) -> [Samples; N] {
    let app = hubgate_stand_in::Registration::generate().unwrap();
    let mut all = programs.map(|_| Samples::default());
    for _ in 0..201 {
        for (program, times) in programs.iter().zip(&mut all) {
            let (mut command, began) =
                (command(stage, program, &stage.url("main")), Instant::now());
            let _running = Running::serve(command.envs(app.settings()));
            times.0.push(began.elapsed().as_secs_f64() * 1000.0);
        }
    }
    all
}
