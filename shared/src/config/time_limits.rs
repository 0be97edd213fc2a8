use std::time::Duration;

use super::{Load, Problems, Settings};

/// How long Hubgate waits for others, and how long its crons work.
///
/// No setting changes these, so a deployed function always has the defaults. A program that loads
/// routes itself, as a test does, can supply shorter ones.
#[derive(Clone, Copy, Debug)]
pub struct TimeLimits {
    /// For a REST or OAuth call.
    pub github: Duration,
    /// For a query. GitHub itself gives up after 10 s, and says why.
    pub graphql: Duration,
    /// For a call that makes a user's token. GitHub may make it and answer late, and no other call
    /// can fetch it. So this goes on after the request has given up.
    pub new_token: Duration,
    /// For the receiver to answer an event.
    pub receiver: Duration,
    /// For `cron/session-gc` to begin its last batch. Both platforms are set to allow 60 s.
    pub session_gc: Duration,
    /// For a run of `reconcile`. Whatever is then under way is dropped.
    pub reconcile: Duration,
}

impl Default for TimeLimits {
    fn default() -> Self {
        let seconds = Duration::from_secs;
        Self {
            github: seconds(8),
            graphql: seconds(12),
            new_token: seconds(22),
            receiver: seconds(15),
            session_gc: seconds(45),
            reconcile: seconds(52),
        }
    }
}

impl Load for TimeLimits {
    fn load(_: &Settings) -> Result<Self, Problems> {
        Ok(Self::default())
    }
}
