use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use crate::contestant::Contestant;
use crate::process::Running;
use crate::report::Samples;
use crate::stage::Stage;
use crate::wire::Connection;

pub const CONNECTIONS: usize = 16;

/// A contestant that is running.
pub struct Target<'a> {
    pub stage: &'a Stage,
    pub contestant: Contestant,
    pub process: Running,
    pub users: u64,
}

pub struct Outcome {
    pub rate: f64,
    /// Each call's, in milliseconds.
    pub latencies: Samples,
}

impl<'a> Target<'a> {
    pub fn start(stage: &'a Stage, contestant: Contestant, database_url: &str, users: u64) -> Self {
        Self {
            stage,
            contestant,
            process: Running::serve(&mut contestant.command(stage, database_url)),
            users,
        }
    }

    pub async fn load_for(&self, connections: usize, seconds: u64) -> Outcome {
        let deadline = Instant::now() + Duration::from_secs(seconds);
        self.load_while(connections, || Instant::now() < deadline).await
    }

    /// Each connection sends its next call as soon as the last is answered and checked.
    pub async fn load_while(&self, connections: usize, goes_on: impl Fn() -> bool) -> Outcome {
        let began = Instant::now();
        let client = async || {
            let (mut connection, mut latencies) =
                (Connection::to(self.process.port).await, Vec::new());
            while goes_on() {
                let (call, sent) = (self.contestant.call(self.stage, self.users), Instant::now());
                connection.call(&call).await;
                latencies.push(sent.elapsed().as_secs_f64() * 1000.0);
            }
            latencies
        };
        let latencies =
            (0..connections).map(|_| client()).collect::<FuturesUnordered<_>>().concat().await;
        Outcome {
            rate: latencies.len() as f64 / began.elapsed().as_secs_f64(),
            latencies: Samples(latencies),
        }
    }
}
