//! The states of a queued event, and what moves it on.
//!
//! | An event is | Which means | It becomes |
//! | --- | --- | --- |
//! | waiting | it may be sent from `due_at` | sending, in its installation's turn; parked, if its key is then held |
//! | parked | it waits only for its key | sending or waiting, once it is the oldest and the key is free |
//! | sending | a process has the lease until `due_at`, and after that it is as if waiting | working, delivered, waiting or dead |
//! | working | the receiver has the lease until `due_at` | delivered, waiting or dead |
//! | delivered | the receiver took it | waiting, by a replay |
//! | dead | it was given up | waiting, by a replay, for one more attempt |
//!
//! An attempt is moved on by the receiver's answer, by its report, or by its lease running out. These
//! can reach the database in any order, so each says which states it applies to.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::answer::{Answer, LONGEST_LEASE};
use super::attempt::{Lease, Outcome, storable_start};
use super::retry;
use super::ticket::Ticket;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum State {
    Waiting,
    Parked,
    Sending,
    Working,
    Delivered,
    Dead,
}

use State::*;

/// What a receiver says of an attempt that it keeps.
#[derive(Debug)]
pub enum Report {
    /// It needs this much longer.
    Working(Duration),
    /// It has handled the event.
    Done,
    /// It could not.
    Failed {
        /// A stranger's text.
        reason: String,
        /// As in the header `Retry-After`.
        retry_after: Option<Duration>,
    },
}

/// An attempt whose receiver let its lease run out.
#[derive(Debug, Deserialize)]
pub(super) struct Lapsed {
    guid: String,
    lease: String,
    number: i32,
    /// Seconds since it was queued, and since the lease ran out.
    age: f64,
    overdue: f64,
}

/// How an attempt ended, if not by its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WorkOutcome {
    /// The receiver reported that it had handled the event.
    Done,
    /// It reported a failure.
    Failed,
    /// It let its lease run out.
    Lapsed,
}

/// A change of state, as `hubgate.move_events` takes it.
#[derive(Debug, Serialize)]
pub(super) struct Move {
    guid: String,
    lease: String,
    from: &'static [State],
    to: State,
    /// Until it is due, or its lease ends.
    seconds: Option<f64>,
    pub key: Option<String>,
    pub frees_key: bool,
    #[serde(flatten)]
    record: Record,
}

/// For `outbox_attempts`.
#[derive(Debug, Default, Serialize)]
struct Record {
    outcome: Option<WorkOutcome>,
    status: Option<u16>,
    detail: String,
    url: String,
    /// The database knows it, if the receiver kept the attempt.
    milliseconds: Option<u32>,
    /// How many seconds ago it ended.
    overdue: f64,
}

/// Where a failure leads.
fn after_failure(number: i32, age: Duration, asked: Option<Duration>) -> (State, Option<f64>) {
    let wait = retry::after(number, age, asked);
    (if wait.is_some() { Waiting } else { Dead }, wait.map(|wait| wait.as_secs_f64()))
}

impl Move {
    pub fn answered(lease: Lease, outcome: Outcome) -> Self {
        let Outcome { guid, number, url, milliseconds, status, detail, answer } = outcome;
        let age = lease.age + Duration::from_millis(milliseconds.into());
        let (to, seconds) = match answer {
            Answer::Took => (Delivered, None),
            Answer::Working(length) => (Working, Some(length.as_secs_f64())),
            // The event is not at fault, so its waits do not grow.
            Answer::Busy(wait) => match after_failure(number, age, None) {
                (Waiting, _) => (Waiting, Some(wait.as_secs_f64())),
                dead => dead,
            },
            Answer::BadLease => after_failure(number, age, None),
            Answer::Refused { retry_after } | Answer::Silence { retry_after } => {
                after_failure(number, age, retry_after)
            }
        };
        // A report of work that has come first wins over a 202, and over silence.
        let is_final = status != Some(202) && !matches!(answer, Answer::Silence { .. });
        Self {
            guid,
            lease: lease.name,
            from: if is_final { &[Sending, Working] } else { &[Sending] },
            to,
            seconds,
            // Without an answer, the receiver may still be at work.
            frees_key: lease.key.is_some() && status.is_some() && to != Working,
            key: lease.key,
            record: Record {
                status,
                detail,
                url,
                milliseconds: Some(milliseconds),
                ..Record::default()
            },
        }
    }

    /// An ending also applies after a lease has run out, or its 202 was lost.
    pub fn reported(ticket: Ticket, report: Report, url: String) -> Self {
        const ANY: &[State] = &[Waiting, Parked, Sending, Working, Delivered, Dead];
        let (from, (to, seconds), outcome, detail) = match report {
            Report::Working(length) => {
                let seconds = length.as_secs().min(LONGEST_LEASE) as f64;
                (&[Sending, Working][..], (Working, Some(seconds)), None, String::new())
            }
            Report::Done => (ANY, (Delivered, None), Some(WorkOutcome::Done), String::new()),
            Report::Failed { reason, retry_after } => {
                let next = after_failure(ticket.number, ticket.age, retry_after);
                (ANY, next, Some(WorkOutcome::Failed), storable_start(&reason))
            }
        };
        let record = Record { outcome, detail, url, ..Record::default() };
        let Ticket { guid, lease, .. } = ticket;
        Self { guid, lease, from, to, seconds, key: None, frees_key: to != Working, record }
    }

    /// Its key was free as the lease ended, and its wait for a retry began then.
    pub fn lapsed(lapsed: Lapsed, url: String) -> Self {
        let Lapsed { guid, lease, number, age, overdue } = lapsed;
        let age = Duration::try_from_secs_f64(age).unwrap_or_default();
        let (to, wait) = after_failure(number, age, None);
        let record =
            Record { outcome: Some(WorkOutcome::Lapsed), url, overdue, ..Record::default() };
        let seconds = wait.map(|wait| wait - overdue);
        Self { guid, lease, from: &[Working], to, seconds, key: None, frees_key: false, record }
    }
}

#[test]
fn answers() {
    let minute = Duration::from_secs(60);
    let refused = Answer::Refused { retry_after: Some(minute) };
    #[rustfmt::skip]
    let cases = [
        // status, answer, to, seconds, ends work that was reported, frees the key
        (Some(200), Answer::Took,            Delivered, None,       true,  true),
        (Some(202), Answer::Took,            Delivered, None,       false, true),
        (Some(202), Answer::Working(minute), Working,   Some(60.0), false, false),
        (Some(202), Answer::BadLease,        Waiting,   Some(5.0),  false, true),
        (Some(429), Answer::Busy(minute),    Waiting,   Some(60.0), true,  true),
        (Some(500), refused,                 Waiting,   Some(60.0), true,  true),
        (Some(504), Answer::NONE,            Waiting,   Some(5.0),  false, true),
        (None,      Answer::NONE,            Waiting,   Some(5.0),  false, false),
    ];
    for case @ (status, answer, ..) in cases {
        let (guid, url, detail) = Default::default();
        let outcome = Outcome { guid, number: 1, url, milliseconds: 0, status, detail, answer };
        let lease = Lease { key: Some("key".into()), ..Lease::default() };
        let Move { from, to, seconds, frees_key, .. } = Move::answered(lease, outcome);
        assert_eq!((status, answer, to, seconds, from.contains(&Working), frees_key), case);
    }
}
