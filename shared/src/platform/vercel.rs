use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::StatusCode;
use http::header::CONTENT_LENGTH;
use vercel_runtime::{AppState, Request, ResponseBody, service_fn};

use super::Failure;
use crate::http::Function;
use crate::scope::Host;

pub(super) async fn run(function: &'static Function) -> Result<(), Failure> {
    vercel_runtime::run(service_fn(move |request: Request, state: AppState| async move {
        let has_log = request.headers().contains_key("x-vercel-internal-invocation-id");
        let host = Arc::new(Invocation { state, has_log });
        let mut response =
            function.at_destination(request.uri()).call_on(Some(host), request).await;
        if response.status() != StatusCode::NO_CONTENT {
            let length = response.body().len().into();
            response.headers_mut().insert(CONTENT_LENGTH, length);
        }
        Ok::<_, Failure>(response.map(ResponseBody::from))
    }))
    .await
}

struct Invocation {
    state: AppState,
    /// Outside a real invocation the runtime would put a prefix before each JSON line.
    has_log: bool,
}

impl Host for Invocation {
    fn log(&self, line: &str, is_error: bool) -> bool {
        match (self.has_log, is_error) {
            (true, true) => self.state.log_context.error(line),
            (true, false) => self.state.log_context.info(line),
            (false, _) => {}
        }
        self.has_log
    }

    fn keep_alive(&self, work: BoxFuture<'static, ()>) {
        self.state.wait_until(work);
    }
}
