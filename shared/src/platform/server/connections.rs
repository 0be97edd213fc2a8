//! Accepting connections from anyone, within bounds of time, memory and descriptors.

use std::collections::HashMap;
use std::convert::Infallible;
use std::pin::pin;
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, Id, JoinSet};
use tokio::time::{sleep, timeout};

use super::activity::{Activity, Phase, Watched};

const MOST: usize = 10_240;
/// Of a request's line and headers. This times `MOST` bounds the memory of all connections.
const BUFFER: usize = 32 << 10;
/// Descriptors that are left for the database, GitHub and the receiver, unless that is over half.
const SPARE: usize = 2048;
const TIDYING: Duration = Duration::from_millis(250);

pub(super) struct Connections<H> {
    handler: H,
    most: usize,
    tasks: JoinSet<hyper::Result<()>>,
    open: HashMap<Id, (AbortHandle, Activity)>,
    stopped_at: Option<Instant>,
}

impl<H, F> Connections<H>
where
    H: Fn(Request<Incoming>) -> F + Clone + Send + 'static,
    F: Future<Output = Response<Bytes>> + Send + 'static,
{
    /// For a process that may open so many `descriptors`.
    pub fn new(handler: H, descriptors: usize) -> Self {
        let most = MOST.min(descriptors - SPARE.min(descriptors / 2));
        Self { handler, most, tasks: JoinSet::new(), open: HashMap::new(), stopped_at: None }
    }

    pub async fn accept_until(&mut self, listener: TcpListener, stop: impl Future<Output = ()>) {
        let (mut stop, mut tidying) = (pin!(stop), pin!(sleep(TIDYING)));
        loop {
            tokio::select! {
                () = &mut stop => break,
                accepted = listener.accept(), if self.tasks.len() < self.most => match accepted {
                    Ok((stream, _)) => self.serve(stream),
                    // Out of descriptors, most likely.
                    Err(_) => {
                        self.make_room();
                        sleep(TIDYING / 10).await;
                    }
                },
                Some(ended) = self.tasks.join_next_with_id() => {
                    self.open.remove(&ended.map_or_else(|error| error.id(), |(id, _)| id));
                }
                () = &mut tidying, if !self.open.is_empty() => {
                    self.close_overdue();
                    tidying.set(sleep(TIDYING));
                }
            }
            if self.open.len() >= self.most {
                self.make_room();
            }
        }
        self.stopped_at = Some(Instant::now());
        self.close_listener(listener);
    }

    /// Waits until every connection has had its answer.
    pub async fn finish(mut self) {
        while timeout(TIDYING, async { while self.tasks.join_next().await.is_some() {} })
            .await
            .is_err()
        {
            self.close_overdue();
        }
    }

    /// The system would reset those that it has already accepted for us.
    fn close_listener(&mut self, listener: TcpListener) {
        let Ok(listener) = listener.into_std() else { return };
        let accepted = Vec::from_iter(listener.incoming().take(MOST).map_while(Result::ok));
        drop(listener);
        for stream in accepted {
            if let Ok(stream) = stream.set_nonblocking(true).and(TcpStream::from_std(stream)) {
                self.serve(stream);
            }
        }
    }

    fn serve(&mut self, stream: TcpStream) {
        stream.set_nodelay(true).ok();
        let (handler, activity) = (self.handler.clone(), Activity::new());
        let (stream, shared) = (Watched(stream, activity.clone()), activity.clone());
        let service = service_fn(move |request| {
            let (answer, activity) = (handler(request), shared.clone());
            activity.enter(Phase::Serving);
            async move {
                let response = answer.await;
                activity.enter(Phase::Answered);
                Ok::<_, Infallible>(response.map(Full::new))
            }
        });
        // With `half_close`, nothing is read while a handler works. So a read that has to wait is the
        // client's doing, and a request whose client has hung up still counts among the connections.
        let connection = http1::Builder::new()
            .half_close(true)
            .max_buf_size(BUFFER)
            .serve_connection(TokioIo::new(stream), service);
        let task = self.tasks.spawn(connection);
        self.open.insert(task.id(), (task, activity));
    }

    fn close_overdue(&mut self) {
        let now = Instant::now();
        let overdue = self.open.extract_if(|_, (_, it)| it.is_overdue(now, self.stopped_at));
        overdue.for_each(|(_, (task, _))| task.abort());
    }

    /// Closes some of those that have waited longest for their clients.
    fn make_room(&mut self) {
        let waiting = self.open.iter().filter_map(|(id, (_, it))| Some((it.waits_since()?, *id)));
        let mut waiting = Vec::from_iter(waiting);
        waiting.sort_unstable_by_key(|(since, _)| *since);
        for (_, id) in waiting.iter().take(self.open.len().div_ceil(64)) {
            self.open.remove(id).inspect(|(task, _)| task.abort());
        }
    }
}
