//! A TCP proxy that breaks on request, and counts round trips.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Up,
    /// Closes at once.
    Cut,
    /// Stays open and says nothing, for good.
    Silent,
}

/// A statement that has been stopped on its way to Postgres.
pub struct Caught(oneshot::Sender<bool>);

impl Caught {
    pub fn pass(self) {
        self.0.send(false).unwrap();
    }

    /// Lets it commit, and cuts the connection in place of the answer.
    pub fn lose_answer(self) {
        self.0.send(true).unwrap();
    }
}

type Traps = Arc<Mutex<Vec<(String, oneshot::Sender<Caught>)>>>;

pub struct ChaosProxy {
    pub port: u16,
    open: watch::Sender<Link>,
    new: watch::Sender<Link>,
    trips: Arc<AtomicUsize>,
    traps: Traps,
}

impl ChaosProxy {
    pub async fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let (open, new) = (watch::Sender::new(Link::Up), watch::Sender::new(Link::Up));
        let (trips, traps) = Default::default();
        let proxy = Self { port, open: open.clone(), new: new.clone(), trips, traps };
        let (trips, traps) = (proxy.trips.clone(), proxy.traps.clone());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let (link, changes) = (*new.borrow(), open.subscribe());
                tokio::spawn(relay(client, target, link, changes, trips.clone(), traps.clone()));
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

    /// Stops the next statement that has this text.
    pub fn catch(&self, text: &str) -> oneshot::Receiver<Caught> {
        let (sender, receiver) = oneshot::channel();
        self.traps.lock().unwrap().push((text.into(), sender));
        receiver
    }

    /// How often a client has spoken after the server, or first.
    pub fn round_trips(&self) -> usize {
        self.trips.load(Ordering::SeqCst)
    }
}

/// What Postgres says once a transaction has ended.
const READY: &[u8] = b"Z\0\0\0\x05I";

/// Whether the answer is to be lost.
async fn spring(traps: &Traps, sent: &[u8]) -> bool {
    let is_sent = |text: &str| String::from_utf8_lossy(sent).contains(text);
    let trap = traps.lock().unwrap().extract_if(.., |(text, _)| is_sent(text)).next();
    let Some((_, trap)) = trap else { return false };
    let (sender, receiver) = oneshot::channel();
    trap.send(Caught(sender)).ok();
    receiver.await.unwrap_or(false)
}

async fn relay(
    mut client: TcpStream,
    target: u16,
    mut link: Link,
    mut changes: watch::Receiver<Link>,
    trips: Arc<AtomicUsize>,
    traps: Traps,
) -> io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", target)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut up, mut down, mut server_spoke) = (vec![0; 65536], vec![0; 65536], true);
    let mut is_to_lose = false;
    while link == Link::Up {
        tokio::select! {
            biased;
            Ok(()) = changes.changed() => link = *changes.borrow(),
            read = client.read(&mut up) => {
                let read @ 1.. = read? else { return Ok(()) };
                trips.fetch_add(std::mem::take(&mut server_spoke).into(), Ordering::SeqCst);
                is_to_lose |= spring(&traps, &up[..read]).await;
                server.write_all(&up[..read]).await?;
            }
            read = server.read(&mut down) => {
                let read @ 1.. = read? else { return Ok(()) };
                server_spoke = true;
                match is_to_lose {
                    false => client.write_all(&down[..read]).await?,
                    true if down[..read].ends_with(READY) => return Ok(()),
                    true => {}
                }
            }
        }
    }
    if link == Link::Silent {
        io::copy(&mut client, &mut io::sink()).await?;
    }
    Ok(())
}
