//! Keeping several attempts under way, within bounds of time and memory.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use super::courier::{Courier, TIMEOUT};
use crate::crypto::random_text;
use crate::db::outbox::Wanted;
use crate::db::{Database, Outcome, Parcel};
use crate::{Result, log};

/// Outlasts taking it (9 s at most) and an attempt (16 s) together.
pub(super) const LEASE: Duration = Duration::from_secs(30);

const AT_ONCE: usize = 16;
/// No further event is leased while payloads of this many bytes are under way.
const ROOM: usize = 12 << 20;

/// What a run sent.
#[derive(Debug, Default, JsonSchema, Serialize)]
#[non_exhaustive]
pub struct Drained {
    /// Events that the service took.
    pub delivered: u64,
    /// Attempts that failed.
    pub failed: u64,
    /// Whether time ran out first.
    pub more: bool,
}

pub(super) struct Drain {
    database: Arc<Database>,
    courier: Arc<Courier>,
    /// Each ends with its outcome, and the size of its payload.
    under_way: JoinSet<(Outcome, usize)>,
    bytes: usize,
    unrecorded: Vec<Outcome>,
    report: Drained,
}

impl Drain {
    pub fn new(database: Arc<Database>, courier: Arc<Courier>) -> Self {
        let (under_way, bytes, unrecorded, report) = Default::default();
        Self { database, courier, under_way, bytes, unrecorded, report }
    }

    /// Waits a moment for the outcome, so that one round trip records it and leases the retries.
    pub async fn send_first(&mut self, parcel: Parcel, leased_at: Instant) {
        self.start(parcel, leased_at);
        timeout(Duration::from_secs(1), self.collect()).await.ok();
    }

    /// Leases up to `quota` events, none after `until`, and sees every attempt to its end.
    pub async fn run(mut self, mut quota: usize, until: Instant) -> Result<Drained> {
        let mut name = random_text();
        loop {
            let now = Instant::now();
            self.report.more = now >= until;
            let count = if now < until { quota.min(AT_ONCE - self.under_way.len()) } else { 0 };
            let room = ROOM.saturating_sub(self.bytes);
            let wanted = Wanted { count, room, lease: LEASE, name: &name };
            match self.database.lease_events(&self.unrecorded, wanted).await {
                Ok(parcels) => {
                    self.unrecorded.clear();
                    name = random_text();
                    quota = quota.saturating_sub(parcels.len());
                    parcels.into_iter().for_each(|parcel| self.start(parcel, now));
                }
                Err(error) if self.under_way.is_empty() => return Err(error),
                // The outcomes, and what it may have leased, get another chance with the next.
                Err(error) => log::tolerated("outbox_unavailable", &error),
            }
            if self.under_way.is_empty() {
                return Ok(self.report);
            }
            self.collect().await;
        }
    }

    fn start(&mut self, parcel: Parcel, leased_at: Instant) {
        let (courier, size) = (self.courier.clone(), parcel.payload.len());
        self.bytes += size;
        self.under_way.spawn(async move {
            // However long this process stood still, the attempt ends before its lease does.
            let patience = LEASE.saturating_sub(leased_at.elapsed()).min(TIMEOUT);
            (courier.send_within(patience, parcel).await, size)
        });
    }

    /// Waits for an attempt to end, and takes all that have.
    async fn collect(&mut self) {
        let mut next = self.under_way.join_next().await;
        while let Some(ended) = next {
            if let Ok((outcome, size)) = ended {
                self.bytes -= size;
                if outcome.is_success() {
                    self.report.delivered += 1;
                } else {
                    self.report.failed += 1;
                    log::attempt_failed(&outcome.guid, outcome.number, outcome.status);
                }
                self.unrecorded.push(outcome);
            }
            next = self.under_way.try_join_next();
        }
    }
}
