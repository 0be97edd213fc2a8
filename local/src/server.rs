//! Listening for HTTP, and serving it on loopback.

use std::convert::Infallible;
use std::error::Error;
use std::io::ErrorKind;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use http::{Request, Response};
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;

/// Listens on a port of 127.0.0.1, or with 0 on a free one. Returns the origin too.
pub async fn listen(port: u16) -> Result<(TcpListener, String)> {
    let (reserved, origin) = Reserved::port(port)?;
    Ok((reserved.listen()?, origin))
}

/// A port that is ours, and refuses connections for now.
pub struct Reserved(TcpSocket);

impl Reserved {
    /// As [`listen`].
    pub fn port(port: u16) -> Result<(Self, String)> {
        Self::address((Ipv4Addr::LOCALHOST, port).into())
    }

    pub fn address(address: SocketAddr) -> Result<(Self, String)> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        let (host, port) = (address.ip(), address.port());
        socket.bind(address).map_err(|error| match error.kind() {
            ErrorKind::AddrNotAvailable => anyhow!("{host} is no address of this machine"),
            _ => anyhow!("cannot listen on port {port}; choose another with --port: {error}"),
        })?;
        let origin = format!("http://{}", socket.local_addr()?);
        Ok((Self(socket), origin))
    }

    pub fn listen(self) -> Result<TcpListener> {
        self.0
            .listen(4096)
            .context("another program has taken the port; choose another with --port")
    }
}

/// For the stand-in and for `setup`. It answers until it is dropped, which also closes its connections.
pub async fn serve<H, F, B>(listener: TcpListener, handler: H)
where
    H: Fn(Request<Incoming>) -> F + Clone + Send + 'static,
    F: Future<Output = Response<B>> + Send + 'static,
    B: Body<Data = Bytes, Error: Into<Box<dyn Error + Send + Sync>>> + Send + 'static,
{
    let mut connections = JoinSet::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely. Some will come free.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        stream.set_nodelay(true).ok();
        let handler = handler.clone();
        let service = service_fn(move |request| {
            let answer = handler(request);
            async { Ok::<_, Infallible>(answer.await) }
        });
        connections.spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
        while connections.try_join_next().is_some() {}
    }
}

/// Lets this process open as many descriptors as the system allows it, and returns how many.
pub fn raise_descriptor_limit() -> Result<usize> {
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    // macOS reports no limit, and refuses that as one.
    let is_set =
        |most: &u64| *most > soft && setrlimit(Resource::RLIMIT_NOFILE, *most, hard).is_ok();
    let limit = [hard, hard.min(10_240)].into_iter().find(is_set).unwrap_or(soft);
    Ok(limit.try_into().unwrap_or(usize::MAX))
}

/// Takes over Ctrl-C, SIGTERM and SIGHUP at once. The future ends at the first of them.
pub fn interruption() -> Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut hangup = signal(SignalKind::hangup())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = hangup.recv() => {}
        }
    })
}
