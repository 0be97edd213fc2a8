//! Today's functions beside those in the folder `$BEFORE`, which are from an earlier commit.

use std::path::Path;
use std::time::Instant;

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
    for name in ["cron-reconcile", "github-graphql", "auth-session"] {
        let times = starts(stage, both(name));
        compare(
            &format!("{name}: ms until it listens"),
            &Better::Lower,
            NAMES.into_iter().zip(&times),
        );
    }
    for (job, name) in [(Job::Session, "auth-session"), (Job::Webhook, "install-webhook")] {
        let start = |program| {
            Target::start(
                stage,
                job.contestants()[0].as_built(program),
                &stage.url("main"),
                SESSIONS,
            )
        };
        let (targets, mut rates) = (both(name).map(start), <[Samples; 2]>::default());
        for _ in 0..21 {
            for (target, rates) in targets.iter().zip(&mut rates) {
                rates.0.push(target.load_for(CONNECTIONS, 1).await.rate);
            }
        }
        compare(
            &format!("{job:?}: calls a second"),
            &Better::Higher,
            NAMES.into_iter().zip(&rates),
        );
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
