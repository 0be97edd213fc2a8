//! The only code that knows of Vercel, Lambda and `hubgate serve`.

pub(crate) mod entry;
mod lambda;
pub(crate) mod server;
mod vercel;

use std::process::ExitCode;

use tokio::runtime::Builder;

use crate::config::{Load, Problems, Settings};
use crate::http::loaded_route::LoadedRoute;
use crate::http::{Endpoint, Function, Handler, Route};
use crate::log;

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The `ROUTE` and the `handle` of a module, for [`serve_all`](crate::platform::serve_all).
#[macro_export]
macro_rules! endpoint {
    ($module:ident) => {
        $crate::http::Endpoint($module::ROUTE, |settings, route| {
            $crate::unstable::LoadedRoute::new(settings, route, $module::handle)
        })
    };
}

/// A function's `main`: loads its settings, then serves whichever platform started it.
pub fn serve<App: Load + Sync + 'static>(route: Route, handler: impl Handler<App>) -> ExitCode {
    let settings = Settings::from_env();
    let function = LoadedRoute::new(&settings, route, handler).map(Function::from);
    start(route, settings, function)
}

/// The same for a function's own route, and after it those that join it.
pub fn serve_all<const N: usize>(endpoints: [Endpoint; N]) -> ExitCode {
    let settings = Settings::from_env();
    let function = Function::load(&settings, &endpoints);
    start(endpoints[0].0, settings, function)
}

fn start(route: Route, settings: Settings, function: Result<Function, Problems>) -> ExitCode {
    // `hubgate build` reads this from the binary, which it may not be able to run.
    std::hint::black_box(concat!("\0hubgate-version ", env!("CARGO_PKG_VERSION"), "\0"));
    let function = function.map(|function| &*Box::leak(Box::new(function)));
    match function.map_err(Failure::from).and_then(|function| run(settings, function)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("{}: {failure}", route.path);
            ExitCode::FAILURE
        }
    }
}

fn run(settings: Settings, function: &'static Function) -> Result<(), Failure> {
    let is_set = |name| settings.get(name).is_some();
    let on_vercel = is_set("VERCEL_IPC_PATH") || is_set("VERCEL_DEV_PORT");
    let on_lambda = is_set("AWS_LAMBDA_RUNTIME_API");
    drop(settings);

    log::init();
    // A function mostly waits, and has a core at most. One thread starts soonest and is smallest.
    let runtime = Builder::new_current_thread().enable_all().build()?;
    // Vercel comes first, since it may itself run on Lambda.
    if on_vercel {
        runtime.block_on(vercel::run(function))
    } else if on_lambda {
        runtime.block_on(lambda::run(function))
    } else {
        Err("neither Vercel nor Lambda started this; `hubgate serve` runs it anywhere else".into())
    }
}
