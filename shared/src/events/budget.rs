//! How much one call may send, and until when.

use std::time::Duration;

use tokio::time::Instant;

use super::plan::{Allowance, Caller, Plan};
use crate::scope::is_stopping;

/// When a cron takes its last lease, so that the attempt ends within the cron's minute.
pub(super) const LAST_LEASE: Duration = Duration::from_secs(33);

/// Lambda gives a request 29 s. A retry must end by then even if the database is slow, but a
/// successor is begun for as long as an attempt alone fits.
const LAST_RETRY: Duration = Duration::from_secs(6);
const LAST_SUCCESSOR: Duration = Duration::from_secs(12);

/// How often a process that keeps running looks for events that have fallen due.
pub(super) const LOOK: Duration = Duration::from_secs(1);

/// The due events that a request sends.
const RETRIES_A_REQUEST: usize = 3;
/// So many successors pass other installations. Later ones stand in line.
const PASSES: usize = 16;

pub(super) struct Budget {
    pub caller: Caller,
    line_until: Instant,
    successors_until: Instant,
    from_line: usize,
    passes: usize,
    /// Those sent since the last success.
    pub probes: usize,
    /// How long it waits for its attempts before it looks for more to send.
    pub patience: Duration,
}

impl Budget {
    pub fn of_request(began: Instant) -> Self {
        Self {
            caller: Caller::Request,
            line_until: began + LAST_RETRY,
            successors_until: began + LAST_SUCCESSOR,
            from_line: RETRIES_A_REQUEST,
            passes: PASSES,
            probes: 0,
            patience: Duration::MAX,
        }
    }

    pub fn of_cron(began: Instant) -> Self {
        Self {
            caller: Caller::NewRun,
            line_until: began + LAST_LEASE,
            successors_until: began + LAST_LEASE,
            from_line: usize::MAX,
            ..Self::of_request(began)
        }
    }

    pub fn of_server(began: Instant) -> Self {
        Self { patience: LOOK, ..Self::of_cron(began) }
    }

    /// With so many free places.
    pub fn allowance(&self, places: usize) -> Allowance {
        let places = if is_stopping() { 0 } else { places };
        let until = |last, count| if Instant::now() < last { count } else { 0 };
        Allowance {
            caller: self.caller,
            in_all: until(self.successors_until, places),
            from_line: until(self.line_until, places.min(self.from_line)),
            passes: self.passes,
            probes: self.caller.most_probes().saturating_sub(self.probes),
        }
    }

    /// How many further events are parked at once with one whose key is held.
    pub fn parks(&self) -> usize {
        if self.caller == Caller::Request { 3 } else { 1000 }
    }

    /// `leased` is how many events the plan has yielded.
    pub fn spend(&mut self, plan: &Plan, leased: usize) {
        self.from_line = self.from_line.saturating_sub(leased.saturating_sub(plan.keys().count()));
        self.passes -= plan.passes;
        self.probes += if plan.probe_turn.is_some() { leased } else { 0 };
        if plan.is_out_of_passes {
            // The key's events still go, each in its installation's turn.
            (self.from_line, self.line_until) = (usize::MAX, self.successors_until);
        }
    }
}
