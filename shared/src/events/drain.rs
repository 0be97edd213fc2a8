//! Keeping several attempts under way, within bounds of time and memory.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use super::key::OneAtATime;
use super::queries::outbox::{Caller, Leased, Outcome, OutgoingEvent, Wanted};
use super::sender::Sender;
use crate::crypto::random_text;
use crate::db::Database;
use crate::{Result, log};

/// Outlasts taking it (9 s at most) and an attempt (16 s) together.
pub(super) const LEASE: Duration = Duration::from_secs(30);

const AT_ONCE: usize = 16;
/// No further event is leased while payloads of this many bytes are under way.
const ROOM: usize = 12 << 20;

/// How many events a run of the cron tries before it takes the receiver for still down.
const PROBES_A_RUN: usize = 3;
/// The due retries that one webhook call sends.
const RETRIES_A_CALL: usize = 3;

/// What a run sent.
#[derive(Debug, Default, JsonSchema, Serialize)]
#[non_exhaustive]
pub struct Drained {
    /// Events that the receiver took.
    pub delivered: u64,
    /// Attempts that failed.
    pub failed: u64,
    /// Whether any event is still due.
    pub more: bool,
}

/// When the last leases are taken.
#[derive(Clone, Copy)]
pub(super) struct Until {
    pub any: Instant,
    /// For the event that follows one which this process has sent.
    pub next_of_key: Instant,
}

pub(super) struct Drain {
    database: Arc<Database>,
    sender: Arc<Sender>,
    one_at_a_time: OneAtATime,
    /// Each ends with its outcome, and the size of its payload.
    under_way: JoinSet<(Outcome, usize)>,
    bytes: usize,
    unrecorded: Vec<Outcome>,
    /// Since the last success.
    probes: usize,
    report: Drained,
}

impl Drain {
    pub fn new(database: Arc<Database>, sender: Arc<Sender>, one_at_a_time: OneAtATime) -> Self {
        let (under_way, bytes, unrecorded, probes, report) = Default::default();
        Self { database, sender, one_at_a_time, under_way, bytes, unrecorded, probes, report }
    }

    /// Waits a moment for the outcome, so that one round trip records it and leases the retries.
    pub async fn send_first(&mut self, outgoing: OutgoingEvent, leased_at: Instant) {
        self.start(outgoing, leased_at);
        timeout(Duration::from_secs(1), self.collect()).await.ok();
    }

    /// Sends a few due events after a webhook.
    pub async fn retry_some(mut self, until: Until) -> Result<()> {
        self.send(Caller::Webhook, RETRIES_A_CALL, until).await
    }

    /// Sends all that is due.
    pub async fn run(mut self, until: Until) -> Result<Drained> {
        self.send(Caller::NewRun, usize::MAX, until).await?;
        Ok(Drained { more: self.database.has_due_events().await?, ..self.report })
    }

    /// Sees every attempt to its end.
    async fn send(&mut self, mut caller: Caller, mut quota: usize, until: Until) -> Result<()> {
        let most_probes = if caller == Caller::Webhook { 1 } else { PROBES_A_RUN };
        let mut name = random_text();
        loop {
            let (now, free) = (Instant::now(), AT_ONCE.saturating_sub(self.under_way.len()));
            let wanted = Wanted {
                count: if now < until.any { quota.min(free) } else { 0 },
                room: if now < until.next_of_key { ROOM.saturating_sub(self.bytes) } else { 0 },
                lease: LEASE,
                name: &name,
                caller,
                probes: most_probes.saturating_sub(self.probes),
            };
            match self.database.lease_events(&self.unrecorded, wanted).await {
                Ok(Leased { events, are_probes }) => {
                    self.unrecorded.clear();
                    name = random_text();
                    quota = quota.saturating_sub(events.len());
                    self.probes += if are_probes { events.len() } else { 0 };
                    if self.start_all(events, now).await > 0 {
                        // Others can take the places of those that were parked.
                        continue;
                    }
                }
                Err(error) if self.under_way.is_empty() => return Err(error),
                // The outcomes, and what it may have leased, get another chance with the next.
                Err(error) => log::tolerated("outbox_unavailable", &error),
            }
            if self.under_way.is_empty() {
                return Ok(());
            }
            if caller == Caller::NewRun {
                caller = Caller::Run;
            }
            self.collect().await;
        }
    }

    /// An event lacks its key if it was recovered, replayed, or queued under another setting.
    /// Returns how many turned out to wait for theirs.
    async fn start_all(&mut self, events: Vec<OutgoingEvent>, leased_at: Instant) -> usize {
        let mut changed = Vec::new();
        for mut outgoing in events {
            let key = self.one_at_a_time.key(&outgoing.event, &outgoing.payload);
            if key == outgoing.key {
                self.start(outgoing, leased_at);
            } else {
                outgoing.key = key;
                changed.push(outgoing);
            }
        }
        if changed.is_empty() {
            return 0;
        }
        let asked = changed.len();
        match self.database.set_keys(changed).await {
            Ok(free) => {
                let parked = asked - free.len();
                free.into_iter().for_each(|outgoing| self.start(outgoing, leased_at));
                parked
            }
            Err(error) => {
                // They are due again when their leases end.
                log::tolerated("outbox_unavailable", &error);
                0
            }
        }
    }

    fn start(&mut self, outgoing: OutgoingEvent, leased_at: Instant) {
        let (sender, size) = (self.sender.clone(), outgoing.payload.len());
        self.bytes += size;
        self.under_way.spawn(async move {
            // However long this process stood still, the attempt ends before its lease does.
            let patience = LEASE.saturating_sub(leased_at.elapsed()).min(sender.limit);
            (sender.send_within(patience, outgoing).await, size)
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
                    self.probes = 0;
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
