//! Just enough HTTP and TCP to cost little: the driver shares its cores with what it measures.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::unbounded_channel;

pub const TOKEN: &str = "ghu_sampleSampleSampleSampleSampleSample";

/// A request, and text that only the right answer holds.
pub struct Call<'a> {
    pub method: &'static str,
    pub path: &'static str,
    pub headers: Vec<(&'static str, String)>,
    pub body: &'a str,
    pub expected: String,
}

pub struct Connection {
    stream: TcpStream,
    buffer: Vec<u8>,
}

impl From<TcpStream> for Connection {
    fn from(stream: TcpStream) -> Self {
        stream.set_nodelay(true).unwrap();
        Self { stream, buffer: Vec::with_capacity(65536) }
    }
}

impl Connection {
    pub async fn to(port: u16) -> Self {
        TcpStream::connect(("127.0.0.1", port)).await.unwrap().into()
    }

    /// One message's head and body.
    pub async fn receive(&mut self) -> io::Result<(&str, &str)> {
        self.buffer.clear();
        let head = loop {
            if self.stream.read_buf(&mut self.buffer).await? == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let Some(head) = memchr::memmem::find(&self.buffer, b"\r\n\r\n") else { continue };
            let mut headers = str::from_utf8(&self.buffer[..head])
                .unwrap()
                .lines()
                .filter_map(|line| line.split_once(": "));
            let length = headers.find(|(name, _)| name.eq_ignore_ascii_case("content-length"));
            if self.buffer.len()
                >= head + 4 + length.map_or(0, |(_, length)| length.parse().unwrap())
            {
                break head;
            }
        };
        let text = str::from_utf8(&self.buffer).unwrap();
        Ok((&text[..head], &text[head + 4..]))
    }

    pub async fn send(
        &mut self,
        first_line: &str,
        headers: &[(&str, String)],
        body: &str,
    ) -> io::Result<()> {
        self.buffer.clear();
        write!(self.buffer, "{first_line}\r\nhost: localhost:3000\r\n")?;
        headers.iter().try_for_each(|(name, value)| write!(self.buffer, "{name}: {value}\r\n"))?;
        write!(self.buffer, "content-length: {}\r\n\r\n{body}", body.len())?;
        self.stream.write_all(&self.buffer).await
    }

    /// Panics unless the answer is the right one.
    pub async fn call(&mut self, call: &Call<'_>) -> &str {
        self.send(&format!("{} {} HTTP/1.1", call.method, call.path), &call.headers, call.body)
            .await
            .unwrap();
        let (head, body) = self.receive().await.unwrap();
        assert!(
            head.starts_with("HTTP/1.1 200") && body.contains(&call.expected),
            "{head}\n{body}"
        );
        body
    }
}

/// Answers the right token and query with ten repositories.
pub async fn github_stub() -> u16 {
    let repository = |n| {
        json!({
            "databaseId": n, "name": format!("repository-{n}"), "nameWithOwner": format!("acme/repository-{n}"),
            "description": "A repository", "url": format!("https://github.test/acme/repository-{n}"),
            "isPrivate": true, "isArchived": false, "primaryLanguage": { "name": "Rust", "color": "#dea584" },
            "stargazerCount": 12, "forkCount": 3, "pushedAt": "2026-01-01T00:00:00Z", "updatedAt": "2026-01-01T00:00:00Z",
        })
    };
    let nodes: Value = (0..10).map(repository).collect();
    let answer = &*json!({ "data": { "organization": { "repositories": { "nodes": nodes } } } })
        .to_string()
        .leak();
    accept(move |stream| async move {
        let (mut connection, headers) =
            (Connection::from(stream), [("x-ratelimit-remaining", "4999".into())]);
        loop {
            let (head, body) = connection.receive().await?;
            assert!(
                head.contains(TOKEN)
                    && body.contains("query OrgRepositories")
                    && body.contains("acme")
            );
            connection.send("HTTP/1.1 200 OK", &headers, answer).await?;
        }
    })
    .await
}

/// A proxy that adds `delay` to each round trip, and counts them.
pub async fn slow_link(target: u16, delay: Duration, trips: Arc<AtomicU64>) -> u16 {
    accept(move |mut client| {
        let trips = trips.clone();
        async move {
            let mut server = TcpStream::connect(("127.0.0.1", target)).await?;
            client.set_nodelay(true).and(server.set_nodelay(true))?;
            let (mut up, mut down, mut server_spoke) = (vec![0; 65536], vec![0; 65536], true);
            loop {
                tokio::select! {
                    read = client.read(&mut up) => {
                        let read @ 1.. = read? else { return Ok(()) };
                        if std::mem::take(&mut server_spoke) {
                            trips.fetch_add(1, Ordering::Relaxed);
                            // Tokio's own timer rounds up to a millisecond.
                            tokio::task::spawn_blocking(move || std::thread::sleep(delay)).await?;
                        }
                        server.write_all(&up[..read]).await?;
                    }
                    read = server.read(&mut down) => {
                        let read @ 1.. = read? else { return Ok(()) };
                        server_spoke = true;
                        client.write_all(&down[..read]).await?;
                    }
                }
            }
        }
    })
    .await
}

/// A link whose every round trip takes `delay` more, the one that opens a connection too.
pub async fn far_link(target: u16, delay: Duration) -> u16 {
    accept(move |client| async move {
        tokio::time::sleep(delay).await;
        let server = TcpStream::connect(("127.0.0.1", target)).await?;
        client.set_nodelay(true).and(server.set_nodelay(true))?;
        let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
            (client.into_split(), server.into_split());
        let (sender, mut in_flight) = unbounded_channel::<(Instant, Vec<u8>)>();
        let take = async move {
            let mut chunk = Vec::with_capacity(65536);
            while from_client.read_buf(&mut chunk).await? > 0 {
                sender.send((Instant::now() + delay, chunk.clone())).ok();
                chunk.clear();
            }
            io::Result::Ok(())
        };
        let pass_on = async move {
            while let Some((due, chunk)) = in_flight.recv().await {
                // Tokio's own timer rounds up to a millisecond.
                let wait =
                    move || std::thread::sleep(due.saturating_duration_since(Instant::now()));
                tokio::task::spawn_blocking(wait).await?;
                to_server.write_all(&chunk).await?;
            }
            Ok(())
        };
        let back = async move { tokio::io::copy(&mut from_server, &mut to_client).await };
        tokio::try_join!(take, pass_on, back).map(drop)
    })
    .await
}

pub async fn accept<F>(serve: impl Fn(TcpStream) -> F + Send + 'static) -> u16
where
    F: Future<Output = io::Result<()>> + Send + 'static,
{
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            tokio::spawn(serve(stream));
        }
    });
    port
}
