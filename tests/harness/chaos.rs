//! A TCP proxy that breaks on request, and counts round trips.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Up,
    /// Closes at once.
    Cut,
    /// Stays open and says nothing, for good.
    Silent,
}

pub struct ChaosProxy {
    pub port: u16,
    open: watch::Sender<Link>,
    new: watch::Sender<Link>,
    trips: Arc<AtomicUsize>,
}

impl ChaosProxy {
    pub async fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let (open, new) = (watch::Sender::new(Link::Up), watch::Sender::new(Link::Up));
        let proxy = Self { port, open: open.clone(), new: new.clone(), trips: Arc::default() };
        let trips = proxy.trips.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay(client, target, *new.borrow(), open.subscribe(), trips.clone()));
            }
        });
        proxy
    }

    /// Changes the connections that are open, and sets what new ones meet.
    pub async fn set(&self, open: Link, new: Link) {
        self.open.send_replace(open);
        self.new.send_replace(new);
        tokio::task::yield_now().await;
    }

    /// How often a client has spoken after the server, or first.
    pub fn round_trips(&self) -> usize {
        self.trips.load(Ordering::SeqCst)
    }
}

async fn relay(
    mut client: TcpStream,
    target: u16,
    mut link: Link,
    mut changes: watch::Receiver<Link>,
    trips: Arc<AtomicUsize>,
) -> io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", target)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut up, mut down, mut server_spoke) = (vec![0; 65536], vec![0; 65536], true);
    while link == Link::Up {
        tokio::select! {
            biased;
            Ok(()) = changes.changed() => link = *changes.borrow(),
            read = client.read(&mut up) => {
                let read @ 1.. = read? else { return Ok(()) };
                trips.fetch_add(std::mem::take(&mut server_spoke).into(), Ordering::SeqCst);
                server.write_all(&up[..read]).await?;
            }
            read = server.read(&mut down) => {
                let read @ 1.. = read? else { return Ok(()) };
                server_spoke = true;
                client.write_all(&down[..read]).await?;
            }
        }
    }
    if link == Link::Silent {
        io::copy(&mut client, &mut io::sink()).await?;
    }
    Ok(())
}
