//! Cancelling a statement as libpq does: by a request of its own, which the server ends.
//!
//! The driver hangs up at once instead. PgBouncer then drops the request, and 1.18 can crash.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::TryFutureExt;
use futures_util::future::{MapOk, join_all};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, lookup_host};
use tokio_postgres::config::Host;
use tokio_postgres::tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream};
use tokio_postgres::{CancelToken, Config};
use tokio_postgres_rustls::MakeRustlsConnect;

pub(super) struct Canceller {
    pub config: Config,
    pub tls: MakeRustlsConnect,
}

impl Canceller {
    /// The driver does not tell which address it reached, and the others ignore a strange key.
    pub async fn cancel(&self, token: &CancelToken) {
        let at = |place| self.cancel_at(place, token);
        join_all((0..self.config.get_hosts().len()).map(at)).await;
    }

    async fn cancel_at(&self, place: usize, token: &CancelToken) -> Option<()> {
        let port = *self.config.get_ports().get(place)?;
        match self.config.get_hosts().get(place)? {
            Host::Tcp(name) => {
                let addresses: Vec<_> = match self.config.get_hostaddrs().get(place) {
                    Some(address) => vec![SocketAddr::new(*address, port)],
                    None => lookup_host((&**name, port)).await.ok()?.collect(),
                };
                let send = |address| async move {
                    self.send(TcpStream::connect(address).await.ok()?, name, token).await
                };
                join_all(addresses.into_iter().map(send)).await.pop()?
            }
            #[cfg(unix)]
            Host::Unix(folder) => {
                let socket =
                    tokio::net::UnixStream::connect(folder.join(format!(".s.PGSQL.{port}")));
                self.send(socket.await.ok()?, "localhost", token).await
            }
        }
    }

    async fn send<S>(&self, socket: S, name: &str, token: &CancelToken) -> Option<()>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let tls = MakeTlsConnect::<WaitsForClose<S>>::make_tls_connect(&mut self.tls.clone(), name)
            .ok()?;
        token.cancel_query_raw(WaitsForClose(socket), WaitsForClose(tls)).await.ok()
    }
}

/// A stream that waits for the other side to close, in place of closing; or what makes one.
struct WaitsForClose<T>(T);

impl<T: AsyncRead + AsyncWrite + Unpin> AsyncWrite for WaitsForClose<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_read(cx, &mut ReadBuf::new(&mut [0]))
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for WaitsForClose<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buffer)
    }
}

impl<T: TlsStream + Unpin> TlsStream for WaitsForClose<T> {
    fn channel_binding(&self) -> ChannelBinding {
        self.0.channel_binding()
    }
}

impl<S, T: TlsConnect<S>> TlsConnect<S> for WaitsForClose<T> {
    type Stream = WaitsForClose<T::Stream>;
    type Error = T::Error;
    type Future = MapOk<T::Future, fn(T::Stream) -> Self::Stream>;

    fn connect(self, stream: S) -> Self::Future {
        self.0.connect(stream).map_ok(WaitsForClose)
    }
}
