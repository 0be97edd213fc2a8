//! What a connection is doing, and so how long its client may keep it waiting.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

/// For all of a request's headers, however they trickle in.
const FOR_HEADERS: Duration = Duration::from_secs(10);
/// Longer than the 60 s of nginx and of AWS's balancers, so that the proxy is the one that closes.
const FOR_THE_NEXT: Duration = Duration::from_secs(65);
/// After the signal to stop, for a request that is already on its way.
const WHILE_STOPPING: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Phase {
    Headers,
    /// The route has the request, and has limits of its own.
    Serving,
    /// The answer is being sent, or has been.
    Answered,
}

#[derive(Clone, Copy)]
struct State {
    phase: Phase,
    since: Instant,
    /// Whether the last read or write has to wait for the client.
    is_waiting: bool,
}

#[derive(Clone)]
pub(super) struct Activity(Arc<Mutex<State>>);

impl Activity {
    pub fn new() -> Self {
        let state = State { phase: Phase::Headers, since: Instant::now(), is_waiting: false };
        Self(Arc::new(Mutex::new(state)))
    }

    pub fn enter(&self, phase: Phase) {
        *self.state() = State { phase, since: Instant::now(), is_waiting: false };
    }

    /// `None` while the client is the one that waits.
    pub fn waits_since(&self) -> Option<Instant> {
        let State { since, is_waiting, .. } = *self.state();
        is_waiting.then_some(since)
    }

    pub fn is_overdue(&self, now: Instant, stopped_at: Option<Instant>) -> bool {
        let State { phase, since, .. } = *self.state();
        match (phase, stopped_at) {
            (Phase::Serving, _) => false,
            (_, Some(stopped_at)) => now > since.max(stopped_at) + WHILE_STOPPING,
            (Phase::Headers, None) => now > since + FOR_HEADERS,
            (Phase::Answered, None) => now > since + FOR_THE_NEXT,
        }
    }

    /// Bytes that move after an answer lead to the phase `next`.
    fn note<T>(&self, poll: Poll<T>, next: Phase) -> Poll<T> {
        let mut state = self.state();
        state.is_waiting = poll.is_pending();
        if poll.is_ready() && state.phase == Phase::Answered {
            (state.phase, state.since) = (next, Instant::now());
        }
        poll
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A stream that keeps its [`Activity`] up to date.
pub(super) struct Watched(pub TcpStream, pub Activity);

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.0).poll_read(context, buffer);
        self.1.note(poll, Phase::Headers)
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.0).poll_write_vectored(context, slices);
        self.1.note(poll, Phase::Answered)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}

#[test]
fn patience() {
    use Phase::*;
    #[rustfmt::skip]
    let cases = [
        // phase, seconds in it, stopped after, overdue
        (Headers,  9,  None,     false),
        (Headers,  11, None,     true),
        (Answered, 61, None,     false),
        (Answered, 66, None,     true),
        (Serving,  99, None,     false),
        (Serving,  99, Some(1),  false),
        (Answered, 30, Some(30), false),
        (Answered, 32, Some(30), true),
        (Headers,  3,  Some(1),  true),
    ];
    for case @ (phase, seconds, stopped, is_overdue) in cases {
        let activity = Activity::new();
        activity.enter(phase);
        let after = |seconds| activity.state().since + Duration::from_secs(seconds);
        let (now, stopped_at) = (after(seconds), stopped.map(after));
        assert_eq!(activity.is_overdue(now, stopped_at), is_overdue, "{case:?}");
    }
}
