//! Whether the receiver is down, or an installation slowed: circuit breakers that all processes share.
//!
//! | What | Is sent | Until |
//! | --- | --- | --- |
//! | a receiver that is up | all that is due | its failures in a row reach a limit |
//! | a receiver that is down | new events, and a few that wait, as probes | any success; or any answer, if only silence brought it down |
//! | an installation that is slowed | the same, while other installations go on as usual | the same, of its own events |
//!
//! Processes finish attempts at the same moment, so the database does the adding.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::answer::Answer;
use super::attempt::Lease;

const LIMITS: Failures = Failures { unanswered: 3, refused: 50 };

/// Failures in a row.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Serialize)]
pub(super) struct Failures {
    /// Those that the receiver did not answer itself.
    pub unanswered: u32,
    /// Those of any kind.
    pub refused: u32,
}

impl Failures {
    fn are_too_many(self) -> bool {
        self.unanswered >= LIMITS.unanswered || self.refused >= LIMITS.refused
    }
}

#[derive(Debug, Default, Deserialize)]
pub(super) struct Receiver {
    #[serde(flatten)]
    pub failures: Failures,
    /// Set if they all come from one.
    pub failing_installation: Option<i64>,
    /// As it was last stored.
    pub is_down: bool,
    /// How many turns to probe it have been taken.
    pub probes: i64,
    pub is_probe_due: bool,
    /// Whether a run of the cron began with the last of them.
    pub is_probed_by_cron: bool,
}

impl Receiver {
    /// One installation's failures prove nothing while another has an event to try.
    pub fn counts_as_down(&self, is_another_due: impl Fn(i64) -> bool) -> bool {
        self.failures.are_too_many() && !self.failing_installation.is_some_and(is_another_due)
    }
}

#[derive(Debug, Default, Deserialize)]
pub(super) struct Installation {
    pub id: i64,
    #[serde(flatten)]
    pub failures: Failures,
    /// How many of its events have been sent as probes.
    pub probes: usize,
}

impl Installation {
    pub fn is_slowed(&self) -> bool {
        self.failures.are_too_many()
    }
}

/// Whether an attempt adds to a run of failures. If others have worked since this event last failed, the
/// fault is its own. Two outages can meet one event by chance, so silence is that only the third time.
fn counts(answer: Answer, number: i32, have_others_worked: bool) -> bool {
    match answer {
        Answer::Took | Answer::Working(_) | Answer::Busy(_) => false,
        Answer::Refused { .. } | Answer::BadLease => !have_others_worked,
        Answer::Silence { .. } => !have_others_worked || number <= 2,
    }
}

/// What some attempts add to a run of failures.
#[derive(Debug, Default, Serialize)]
pub(super) struct Tally {
    /// A success ends both runs.
    works: bool,
    /// Any answer of the receiver's own ends a run of silence.
    answers: bool,
    #[serde(flatten)]
    failures: Failures,
    /// Set if the failures all come from one.
    installation: Option<i64>,
}

impl Tally {
    fn add(&mut self, answer: Answer, counts: bool, installation: i64) {
        let is_silence = matches!(answer, Answer::Silence { .. });
        self.works |= matches!(answer, Answer::Took | Answer::Working(_));
        self.answers |= !is_silence;
        if counts {
            let is_alone = self.failures.refused == 0 || self.installation == Some(installation);
            self.installation = is_alone.then_some(installation);
            self.failures.refused += 1;
            self.failures.unanswered += u32::from(is_silence);
        }
    }
}

/// The receiver's, and each installation's in the order in which their rows are locked.
#[derive(Debug, Default)]
pub(super) struct Tallies {
    pub receiver: Tally,
    pub installations: BTreeMap<i64, Tally>,
}

impl Tallies {
    /// A scheduled event's failure never counts.
    pub fn add(&mut self, lease: &Lease, number: i32, answer: Answer) {
        let counts = |have_worked| !lease.is_scheduled && counts(answer, number, have_worked);
        let id = lease.installation;
        self.receiver.add(answer, counts(lease.has_receiver_worked), id);
        let new = || Tally { installation: Some(id), ..Tally::default() };
        let own = self.installations.entry(id).or_insert_with(new);
        own.add(answer, counts(lease.has_installation_worked), id);
    }
}

#[test]
fn what_counts() {
    let refused = Answer::Refused { retry_after: None };
    #[rustfmt::skip]
    let cases = [
        // attempt, answer, counts, counts even if others have worked
        (1, Answer::Took,                        false, false),
        (1, Answer::Working(Default::default()), false, false),
        (1, Answer::Busy(Default::default()),    false, false),
        (1, refused,                             true,  false),
        (1, Answer::BadLease,                    true,  false),
        (2, Answer::NONE,                        true,  true),
        (3, Answer::NONE,                        true,  false),
    ];
    for case @ (number, answer, ..) in cases {
        assert_eq!(
            (number, answer, counts(answer, number, false), counts(answer, number, true)),
            case
        );
    }
}

#[test]
fn when_the_receiver_is_down() {
    #[rustfmt::skip]
    let cases = [
        // unanswered, refused, all from, another is due, down
        (2, 49, None,    false, false),
        (3, 3,  None,    true,  true),
        (0, 50, None,    true,  true),
        (3, 3,  Some(7), false, true),
        (3, 99, Some(7), true,  false),
    ];
    for case @ (unanswered, refused, failing_installation, is_another_due, is_down) in cases {
        let failures = Failures { unanswered, refused };
        let receiver = Receiver { failures, failing_installation, ..Receiver::default() };
        assert_eq!(receiver.counts_as_down(|_| is_another_due), is_down, "{case:?}");
    }
}
