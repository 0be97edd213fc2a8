//! The states of a queued event, and how an attempt's end moves it on.
//!
//! | An event is | Which means | It becomes |
//! | --- | --- | --- |
//! | waiting | it may be sent from `due_at` | sending, in its installation's turn; parked, if its key is then held |
//! | parked | it waits only for its key | sending or waiting, once it is the oldest and the key is free |
//! | sending | a lease holds it until `due_at`, and after that it is as if waiting | delivered, waiting or dead |
//! | delivered | the receiver took it | waiting, by a replay |
//! | dead | it was given up | waiting, by a replay, for one more attempt |

use std::time::Duration;

use serde::Serialize;

use super::retry;
use super::sender::Outcome;

/// A hold on one event, for one attempt.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lease {
    /// Random. Only who knows it can end the attempt.
    pub name: String,
    pub key: Option<String>,
    /// 0 for an event that has none.
    pub installation: i64,
    pub is_scheduled: bool,
    /// Since the event was queued.
    pub age: Duration,
    /// Whether the receiver has taken any event since this one last failed.
    pub has_receiver_worked: bool,
    /// The same, of this installation's events.
    pub has_installation_worked: bool,
}

#[derive(Debug, PartialEq, Serialize)]
#[serde(tag = "state", rename_all = "snake_case")]
enum Next {
    Delivered,
    Waiting { seconds: f64 },
    Dead,
}

impl Next {
    fn after_failure(number: i32, age: Duration, asked: Option<Duration>) -> Self {
        retry::after(number, age, asked)
            .map_or(Self::Dead, |wait| Self::Waiting { seconds: wait.as_secs_f64() })
    }
}

/// What `hubgate.end_attempt` stores.
#[derive(Debug, Serialize)]
pub(super) struct Ending {
    lease: String,
    #[serde(flatten)]
    next: Next,
    pub freed_key: Option<String>,
    #[serde(flatten)]
    outcome: Outcome,
}

impl Ending {
    pub fn new(lease: Lease, outcome: Outcome) -> Self {
        let age = lease.age + Duration::from_millis(outcome.milliseconds.into());
        let next = match outcome.is_success() {
            true => Next::Delivered,
            false => Next::after_failure(outcome.number, age, outcome.retry_after),
        };
        // Without an answer, the receiver may still be at work.
        let freed_key = lease.key.filter(|_| outcome.status.is_some());
        Self { lease: lease.name, next, freed_key, outcome }
    }
}
