//! The user's own service: it checks each signature, keeps what it got, and misbehaves on request.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ::http::HeaderMap;
use hubgate_local::server;
use shared::config::Settings;
use shared::crypto::WebhookSecret;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::{App, Env, env, random_hex, until};

#[derive(Clone)]
pub struct Received {
    pub guid: String,
    pub attempt: u32,
    pub headers: HeaderMap,
    pub body: String,
    pub reaction: Reaction,
}

impl Received {
    pub fn ticket(&self) -> &str {
        self.headers["x-hubgate-ticket"].to_str().unwrap()
    }

    /// Without one, its GUID.
    pub fn key(&self) -> &str {
        self.headers.get("x-hubgate-key").map_or(&self.guid, |key| key.to_str().unwrap())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reaction {
    Status(u16),
    /// A 200 after this many milliseconds.
    After(u64),
    /// A 202 that asks for a lease of so many seconds.
    Keep(u32),
    /// The same for a minute, after this many milliseconds.
    KeepAfter(u64),
    /// These bytes, and then it hangs up.
    Raw(Vec<u8>),
}

type Behaviour = Box<dyn FnMut(&Received) -> Reaction + Send>;

struct State {
    behaviour: Behaviour,
    received: Vec<Received>,
    open: Vec<String>,
    most_at_once: usize,
    overlaps: usize,
}

#[derive(Clone)]
pub struct Consumer {
    pub url: String,
    pub secret: String,
    state: Arc<Mutex<State>>,
}

impl Consumer {
    pub async fn start() -> Self {
        let (listener, origin) = server::listen(0).await.unwrap();
        let behaviour = Box::new(|_: &Received| Reaction::Status(200));
        let state =
            State { behaviour, received: vec![], open: vec![], most_at_once: 0, overlaps: 0 };
        let url = format!("{origin}/events?key=in-the-url");
        let consumer = Self { url, secret: random_hex(), state: Arc::new(Mutex::new(state)) };
        let served = consumer.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(served.clone().serve(BufReader::new(stream)));
            }
        });
        consumer
    }

    /// One that this deployment sends to.
    pub async fn of(app: &App) -> Self {
        let consumer = Self::start().await;
        app.redeploy(consumer.settings()).await;
        consumer
    }

    pub fn settings(&self) -> Env {
        env([("EVENTS_URL", &self.url), ("EVENTS_SECRET", &self.secret)])
    }

    pub fn react(&self, behaviour: impl FnMut(&Received) -> Reaction + Send + 'static) {
        self.state.lock().unwrap().behaviour = Box::new(behaviour);
    }

    pub fn received(&self) -> Vec<Received> {
        self.state.lock().unwrap().received.clone()
    }

    pub fn count(&self) -> usize {
        self.state.lock().unwrap().received.len()
    }

    pub async fn wait_for(&self, count: usize) -> Vec<Received> {
        until(|| self.count() >= count).await;
        self.received()
    }

    pub fn most_at_once(&self) -> usize {
        self.state.lock().unwrap().most_at_once
    }

    /// How often an event came while its sender was still waiting for an answer to the same, or to
    /// another of its key.
    pub fn overlaps(&self) -> usize {
        self.state.lock().unwrap().overlaps
    }

    async fn serve(self, mut stream: BufReader<TcpStream>) -> Option<()> {
        loop {
            let mut received = self.read(&mut stream).await?;
            {
                let state = &mut *self.state.lock().unwrap();
                received.reaction = (state.behaviour)(&received);
                state.overlaps += usize::from(state.open.iter().any(|key| key == received.key()));
                state.open.push(received.key().into());
                state.most_at_once = state.most_at_once.max(state.open.len());
                state.received.push(received.clone());
            }
            if let Reaction::After(milliseconds) | Reaction::KeepAfter(milliseconds) =
                received.reaction
            {
                // A read ends early only if the sender has gone.
                tokio::time::timeout(Duration::from_millis(milliseconds), stream.read_u8())
                    .await
                    .ok();
            }
            self.state.lock().unwrap().open.retain(|key| key != received.key());
            let (status, header) = match received.reaction {
                Reaction::Raw(bytes) => return stream.write_all(&bytes).await.ok(),
                Reaction::Status(status) => (status, "location: /".into()),
                Reaction::Keep(seconds) => (202, format!("x-hubgate-lease: {seconds}")),
                Reaction::KeepAfter(_) => (202, "x-hubgate-lease: 60".into()),
                Reaction::After(_) => (200, "location: /".into()),
            };
            let answer =
                format!("HTTP/1.1 {status} X\r\n{header}\r\ncontent-length: 4\r\n\r\nsaid");
            stream.write_all(answer.as_bytes()).await.ok()?;
        }
    }

    async fn read(&self, stream: &mut BufReader<TcpStream>) -> Option<Received> {
        let (mut lines, mut headers) = (stream.lines(), HeaderMap::new());
        assert_eq!(lines.next_line().await.ok()??, "POST /events?key=in-the-url HTTP/1.1");
        while let Some((name, value)) = lines.next_line().await.ok()??.split_once(": ") {
            headers.insert(name.parse::<::http::HeaderName>().unwrap(), value.parse().unwrap());
        }
        let header = |name: &str| headers[name].to_str().unwrap().to_owned();
        let mut body = vec![0; header("content-length").parse().unwrap()];
        stream.read_exact(&mut body).await.ok()?;
        let secret: WebhookSecret =
            Settings::from_iter([("GITHUB_WEBHOOK_SECRET", &self.secret)]).load().unwrap();
        assert_eq!(header("x-hub-signature-256"), secret.sign(&body));
        Some(Received {
            guid: header("x-github-delivery"),
            attempt: header("x-hubgate-attempt").parse().unwrap(),
            body: String::from_utf8(body).unwrap(),
            headers,
            reaction: Reaction::Status(200),
        })
    }
}
