//! GitHub's secondary rate limits. At their strictest, the app's calls and those of all its
//! installations count together.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use http::header::RETRY_AFTER;

use super::call::{Call, Refusal, refuse, with_header};

const AT_ONCE: usize = 100;
const POINTS: usize = 900;
const MINUTE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Limits {
    /// When each point of the last minute was spent.
    pub spent: VecDeque<Instant>,
    /// How many calls were refused.
    pub refused: usize,
}

impl Limits {
    pub(super) fn charge(&mut self, call: &Call, in_flight: usize) -> Result<(), Refusal> {
        if !matches!(call.api_path().split('/').nth(1), Some("app" | "installation")) {
            return Ok(());
        }
        while self.spent.pop_front_if(|at| at.elapsed() >= MINUTE).is_some() {}
        let points = if call.method() == "GET" { 1 } else { 5 };
        if in_flight > AT_ONCE || self.spent.len() + points > POINTS {
            self.refused += 1;
            let wait = MINUTE.saturating_sub(self.spent.front().map_or(MINUTE, Instant::elapsed));
            let refusal = refuse(403, "You have exceeded a secondary rate limit.");
            return Err(
                with_header(*refusal, RETRY_AFTER, &(wait.as_secs() + 1).to_string()).into()
            );
        }
        self.spent.extend(std::iter::repeat_n(Instant::now(), points));
        Ok(())
    }
}
