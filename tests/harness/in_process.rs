//! Every route within the test's own process, where it can be given shorter time limits.

use std::sync::Arc;
use std::time::Duration;

use project::{Files, Project};
use shared::http::Function;
use shared::unstable::TimeLimits;
use tracing::subscriber::DefaultGuard;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

use super::{Env, Log};
use crate::cli::{functions, projects};

/// Short, and still far above what an answer takes on a busy machine.
pub fn quick() -> TimeLimits {
    let short = Duration::from_secs(3);
    TimeLimits {
        github: short,
        graphql: short,
        new_token: 2 * short,
        receiver: short,
        session_gc: short,
        ..TimeLimits::default()
    }
}

pub fn load(env: &Env, files: Env, limits: TimeLimits) -> Function {
    let files = Files(files.into_iter().map(|(path, text)| (path, text.into())).collect());
    let project = projects::complete(Project::parse(files).unwrap()).unwrap();
    let settings = projects::settings(project).with(env);
    settings.supply(Arc::new(limits));
    functions::load(&settings).unwrap()
}

/// The log of every route that runs on this test's thread.
pub fn log() -> Log {
    thread_local! {
        static OF_THE_TEST: (Log, DefaultGuard) = {
            let log = Log::default();
            let writer = log.clone();
            let json = tracing_subscriber::fmt::layer().json().flatten_event(true);
            let ours = Targets::new().with_target("hubgate_shared", tracing::Level::INFO);
            let all = tracing_subscriber::registry().with(ours);
            (log, tracing::subscriber::set_default(all.with(json.with_writer(move || writer.clone()))))
        };
    }
    OF_THE_TEST.with(|(log, _)| log.clone())
}
