//! When a failed delivery that could not be read from GitHub's log is tried again.

use std::time::Duration;

/// The first retry is for the next run. Then the gaps grow, so that deliveries which never come
/// cannot use up every run.
pub(super) fn after(earlier_tries: u32) -> Duration {
    Duration::from_secs(600) * ((1 << earlier_tries.min(6)) - 1)
}

#[test]
fn cases() {
    for (earlier_tries, minutes) in [(0, 0), (1, 10), (2, 30), (3, 70), (6, 630), (u32::MAX, 630)] {
        assert_eq!(after(earlier_tries), Duration::from_secs(60 * minutes));
    }
}
