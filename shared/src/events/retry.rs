//! When an event is sent again.

use std::time::Duration;

const FIRST_GAP: Duration = Duration::from_secs(5);
const LONGEST_GAP: Duration = Duration::from_secs(3600);

/// An event is given up only after both. A daily cron must not use them up with three tries.
const LEAST_ATTEMPTS: i32 = 8;
const LEAST_AGE: Duration = Duration::from_secs(3 * 86_400);

/// How long to wait after the failed attempt with this number. `None` gives the event up.
///
/// `age` is the time since it was queued, and `asked` what the receiver said in `Retry-After`.
pub(super) fn after(number: i32, age: Duration, asked: Option<Duration>) -> Option<Duration> {
    let gap = FIRST_GAP.saturating_mul(3_u32.saturating_pow((number - 1).unsigned_abs()));
    let is_dead = number >= LEAST_ATTEMPTS && age >= LEAST_AGE;
    (!is_dead).then(|| gap.max(asked.unwrap_or_default()).min(LONGEST_GAP))
}

#[test]
fn cases() {
    const DAY: u64 = 86_400;
    #[rustfmt::skip]
    let cases = [
        // attempt, age,        Retry-After, wait
        (1,         0,           None,        Some(5)),
        (2,         5,           None,        Some(15)),
        (6,         600,         None,        Some(1215)),
        (7,         1800,        None,        Some(3600)),
        (i32::MAX,  DAY,         None,        Some(3600)),
        (1,         0,           Some(120),   Some(120)),
        (2,         5,           Some(1),     Some(15)),
        (1,         0,           Some(DAY),   Some(3600)),
        (7,         30 * DAY,    None,        Some(3600)),
        (8,         3 * DAY - 1, None,        Some(3600)),
        (8,         3 * DAY,     Some(1),     None),
    ];
    for case @ (number, age, asked, wait) in cases {
        let seconds = Duration::from_secs;
        assert_eq!(after(number, seconds(age), asked.map(seconds)), wait.map(seconds), "{case:?}");
    }
}
