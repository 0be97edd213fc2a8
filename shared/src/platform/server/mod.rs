//! One long-running process as the host of routes: `hubgate serve`, and `hubgate dev`.

mod activity;
mod connections;
mod crons;

use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use bytes::Bytes;
use connections::Connections;
use futures_util::future::BoxFuture;
use http::header::CONNECTION;
use http::{HeaderValue, Request, Response};
use hyper::body::{Body, Incoming};
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};
use tokio_util::task::TaskTracker;

use crate::db::Database;
use crate::events::Outbox;
use crate::http::Function;
use crate::http::loaded_route::LoadedRoute;
use crate::http::room::BodyRoom;
use crate::log;
use crate::meter::Meter;
use crate::scope::{Host, Scope, Stop};

/// From the signal to stop. Kubernetes kills at 30 s, and a refresh can take 22.
const FOR_REQUESTS: Duration = Duration::from_secs(24);
const IN_ALL: Duration = Duration::from_secs(29);

/// Serves routes until it is told to stop.
pub struct Server {
    routes: RwLock<Function>,
    room: BodyRoom,
    stop: Stop,
    meter: Meter,
    /// All work that is no connection's.
    work: TaskTracker,
}

impl Server {
    /// A server of these routes.
    pub fn new(routes: Function) -> Arc<Self> {
        let (room, stop, meter, work) = Default::default();
        Arc::new(Self { routes: routes.into(), room, stop, meter, work })
    }

    /// Has later requests go to other routes.
    pub fn replace(&self, routes: Function) {
        *self.routes.write().unwrap_or_else(PoisonError::into_inner) = routes;
    }

    /// From now on, sends each event as it falls due.
    pub fn keep_delivering(self: &Arc<Self>, outbox: Outbox) {
        self.spawn(async move { outbox.keep_delivering().await });
    }

    /// From now on, runs a cron in each of its periods, unless another copy has.
    pub fn keep_running(self: &Arc<Self>, cron: &'static LoadedRoute, database: Arc<Database>) {
        self.spawn(crons::keep_running(cron, database));
    }

    /// Answers until `signal` ends, and then finishes what is under way. `descriptors` is how many the
    /// process may open.
    pub async fn run(
        self: Arc<Self>,
        listener: TcpListener,
        descriptors: usize,
        signal: impl Future<Output = ()>,
    ) {
        let server = self.clone();
        let answer = move |request| server.clone().answer(request);
        let mut connections = Connections::new(answer, descriptors);
        connections.accept_until(listener, signal).await;
        self.stop.begun.cancel();
        log::event("stopping", None);

        let finished = async {
            connections.finish().await;
            self.work.close();
            self.work.wait().await;
        };
        let cut_off = async {
            sleep(FOR_REQUESTS).await;
            self.stop.overdue.cancel();
            std::future::pending::<()>().await;
        };
        let ended = timeout(IN_ALL, async {
            tokio::select! { () = finished => {}, () = cut_off => {} }
        });
        log::event(if ended.await.is_ok() { "stopped" } else { "stopped_unfinished" }, None);
    }

    async fn answer(self: Arc<Self>, mut request: Request<Incoming>) -> Response<Bytes> {
        if !request.body().is_end_stream() {
            request.extensions_mut().insert(self.room.clone());
        }
        let route = self.route_at(request.uri().path());
        let mut response = route.call_on(Some(self.clone()), request).await;
        if self.stop.begun.is_cancelled() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        response
    }

    fn route_at(&self, path: &str) -> &'static LoadedRoute {
        self.routes.read().unwrap_or_else(PoisonError::into_inner).at(path)
    }

    fn spawn(self: &Arc<Self>, work: impl Future<Output = ()> + Send + 'static) {
        self.work.spawn(Scope::new(Some(self.clone())).run(work));
    }
}

impl Host for Server {
    fn log(&self, _: &str, _: bool) -> bool {
        false
    }

    fn keep_alive(&self, work: BoxFuture<'static, ()>) {
        self.work.spawn(work);
    }

    fn stop(&self) -> Option<&Stop> {
        Some(&self.stop)
    }

    fn meter(&self) -> Option<&Meter> {
        Some(&self.meter)
    }
}
