//! Whether the receiver is down: a circuit breaker that all processes share.
//!
//! | The receiver is | It is sent | It becomes |
//! | --- | --- | --- |
//! | up | all that is due | down, when its failures in a row reach [`DOWN_AFTER`] |
//! | down | new events, and a few that wait, as probes | up, by any success; also by any answer, if only silence brought it down |
//!
//! Processes finish attempts at the same moment, so `hubgate.tally_attempts` does the adding.

use serde::Serialize;

/// Failures in a row.
#[derive(Serialize)]
pub(super) struct Limits {
    /// Those that it did not answer itself.
    unanswered: u32,
    /// Those of any kind.
    refused: u32,
}

pub(super) const DOWN_AFTER: Limits = Limits { unanswered: 3, refused: 50 };

/// What an attempt shows of the receiver.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Sign {
    /// It took the event. That ends both runs of failures.
    Works,
    /// It is there, and did not take the event. That ends a run of silence.
    Refuses,
    /// Nothing answered, or only what stands in front of it.
    Silent,
}

#[derive(Debug, PartialEq, Serialize)]
pub(super) struct Evidence {
    pub sign: Sign,
    /// Then the failure does not count, if the receiver has worked since this event last failed.
    pub may_be_own_fault: bool,
}

/// From the attempt with this number, and the status that it got.
pub(super) fn judge(number: i32, status: Option<u16>) -> Evidence {
    let sign = match status {
        Some(200..300) => Sign::Works,
        None | Some(429 | 502..=504) => Sign::Silent,
        Some(_) => Sign::Refuses,
    };
    // Two outages can meet one event by chance, so silence is blamed on it only the third time.
    Evidence { sign, may_be_own_fault: sign == Sign::Refuses || sign == Sign::Silent && number > 2 }
}

#[test]
fn cases() {
    use Sign::*;
    #[rustfmt::skip]
    let cases = [
        // attempt, status, sign, may be the event's own fault
        (1, Some(200), Works,   false),
        (9, Some(299), Works,   false),
        (1, Some(302), Refuses, true),
        (1, Some(404), Refuses, true),
        (1, Some(500), Refuses, true),
        (1, Some(429), Silent,  false),
        (1, Some(502), Silent,  false),
        (2, Some(503), Silent,  false),
        (2, None,      Silent,  false),
        (3, Some(504), Silent,  true),
        (3, None,      Silent,  true),
    ];
    for (number, status, sign, may_be_own_fault) in cases {
        assert_eq!(
            judge(number, status),
            Evidence { sign, may_be_own_fault },
            "{number} {status:?}"
        );
    }
}
