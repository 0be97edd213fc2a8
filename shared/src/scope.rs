//! What belongs to the request being served, for code that is not handed that request.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::sync::oneshot;

use crate::crypto::random;

/// What a platform can do for one request.
pub(crate) trait Host: Send + Sync {
    /// Files a log line under the request. False if it is for standard output instead.
    fn log(&self, line: &str, is_error: bool) -> bool;

    /// Runs `work`, and keeps the instance alive until it is done.
    fn keep_alive(&self, work: BoxFuture<'static, ()>);
}

#[derive(Clone)]
pub(crate) struct Scope {
    pub request_id: Arc<str>,
    pub host: Option<Arc<dyn Host>>,
}

tokio::task_local! {
    static SCOPE: Scope;
}

impl Scope {
    pub fn new(host: Option<Arc<dyn Host>>) -> Self {
        Self { request_id: hex::encode(random::<12>()).into(), host }
    }

    pub fn current() -> Option<Self> {
        SCOPE.try_with(Self::clone).ok()
    }

    pub fn run<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        SCOPE.scope(self, work)
    }
}

/// Runs `work` to its end, even if the client hangs up and the handler is dropped.
pub(crate) fn detach<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> oneshot::Receiver<T> {
    let (sender, receiver) = oneshot::channel();
    let scope = Scope::current().unwrap_or_else(|| Scope::new(None));
    let host = scope.host.clone();
    let work = Box::pin(scope.run(async { drop(sender.send(work.await)) }));
    match host {
        Some(host) => host.keep_alive(work),
        None => drop(tokio::spawn(work)),
    }
    receiver
}
