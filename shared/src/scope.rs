//! What belongs to the request being served, for code that is not handed that request.

use std::future::pending;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use scopeguard::ScopeGuard;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

use crate::crypto::random;
use crate::meter::Meter;

/// What a platform can do for one request.
pub(crate) trait Host: Send + Sync {
    /// Files a log line under the request. False if it is for standard output instead.
    fn log(&self, line: &str, is_error: bool) -> bool;

    /// Runs `work`, and keeps the instance alive until it is done.
    fn keep_alive(&self, work: BoxFuture<'static, ()>);

    /// `None` where the platform ends a process only between requests.
    fn stop(&self) -> Option<&Stop> {
        None
    }

    /// `None` where no monitor could reach each process.
    fn meter(&self) -> Option<&Meter> {
        None
    }
}

/// How far a process is in stopping.
#[derive(Default)]
pub(crate) struct Stop {
    /// It begins no refresh, attempt or step of a cron from then on.
    pub begun: CancellationToken,
    /// The requests that are still open then get 503.
    pub overdue: CancellationToken,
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

    /// The same, but `work` goes on if this future is dropped, as it is when a client hangs up.
    /// Whatever it has committed by then may call for more, such as revoking a token.
    pub async fn run_to_the_end<T: 'static>(self, work: BoxFuture<'static, T>) -> T {
        let mut work = scopeguard::guard_on_success(work, |rest| self.spawn(rest.map(drop)));
        let output = self.clone().run(&mut *work).await;
        drop(ScopeGuard::into_inner(work));
        output
    }

    fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        let work = Box::pin(self.clone().run(work));
        match &self.host {
            // The process is ending.
            _ if Handle::try_current().is_err() => {}
            Some(host) => host.keep_alive(work),
            None => drop(tokio::spawn(work)),
        }
    }
}

/// Runs `work` to its end, even after its request has been answered.
pub(crate) fn detach<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> oneshot::Receiver<T> {
    let (sender, receiver) = oneshot::channel();
    let scope = Scope::current().unwrap_or_else(|| Scope::new(None));
    scope.spawn(async { drop(sender.send(work.await)) });
    receiver
}

/// Does nothing on a host that has no meter.
pub(crate) fn with_meter(use_it: impl FnOnce(&Meter)) {
    SCOPE.try_with(|scope| scope.host.as_deref().and_then(Host::meter).map(use_it)).ok();
}

/// Whether this process was told to stop. Work that another can take over is then not begun.
pub fn is_stopping() -> bool {
    let has_begun = |host: &Arc<dyn Host>| host.stop().is_some_and(|it| it.begun.is_cancelled());
    SCOPE.try_with(|scope| scope.host.as_ref().is_some_and(has_begun)).unwrap_or(false)
}

/// Waits for that.
pub(crate) async fn stopping() {
    stop_reaches(|stop| &stop.begun).await;
}

/// Waits until a stopping process has no more time for requests.
pub(crate) async fn overdue() {
    stop_reaches(|stop| &stop.overdue).await;
}

async fn stop_reaches(stage: fn(&Stop) -> &CancellationToken) {
    let host = Scope::current().and_then(|scope| scope.host);
    match host.as_deref().and_then(Host::stop) {
        Some(stop) => stage(stop).cancelled().await,
        None => pending().await,
    }
}
