//! The only code that knows of Vercel and Lambda.

mod lambda;
mod vercel;

use std::process::ExitCode;

use crate::config::{Load, Settings};
use crate::http::{Handler, Route, Service};
use crate::log;

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// A function's `main`: loads its settings, then serves whichever platform started it.
pub fn serve<App: Load + Sync + 'static>(route: Route, handler: impl Handler<App>) -> ExitCode {
    let settings = Settings::from_env();
    let service = Service::new(&settings, route, handler);
    match service.map_err(Failure::from).and_then(|service| run(settings, service)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("{}: {failure}", route.path);
            ExitCode::FAILURE
        }
    }
}

fn run(settings: Settings, service: &'static Service) -> Result<(), Failure> {
    let is_set = |name| settings.get(name).is_some();
    let on_vercel = is_set("VERCEL_IPC_PATH") || is_set("VERCEL_DEV_PORT");
    let on_lambda = is_set("AWS_LAMBDA_RUNTIME_API");
    drop(settings);

    log::init();
    // A function mostly waits, and has a core at most. One thread starts soonest and is smallest.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    // Vercel comes first, since it may itself run on Lambda.
    if on_vercel {
        runtime.block_on(vercel::run(service))
    } else if on_lambda {
        runtime.block_on(lambda::run(service))
    } else {
        Err("neither Vercel nor Lambda started this; `hubgate dev` serves every route locally"
            .into())
    }
}
