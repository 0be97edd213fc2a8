//! Keeping several attempts under way, within bounds of time and memory.
//!
//! A round takes two trips to the database. The first stores how attempts ended and returns a view of
//! the queue. `plan` chooses from that, and the second leases what it chose.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;
use std::{iter, mem};

use schemars::JsonSchema;
use serde::Serialize;
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use super::answer::Answer;
use super::attempt::{Lease, Outcome, OutgoingEvent};
use super::budget::Budget;
use super::health::Tallies;
use super::key::OneAtATime;
use super::places::{Place, Places};
use super::plan::{Caller, Plan, View};
use super::queries::outbox::{Leased, Terms};
use super::sender::Sender;
use super::state::Move;
use crate::crypto::{random, random_text};
use crate::db::Database;
use crate::{Result, log, scope};

/// Outlasts taking it (9 s at most) and an attempt (16 s) together.
pub(super) const LEASE: Duration = Duration::from_secs(30);

const AT_ONCE: usize = 16;
/// No further event is leased while payloads of this many bytes are under way.
const ROOM: usize = 12 << 20;
/// Once an attempt has ended, others get so long to end too. A round costs much the same for one as for all.
const GATHERING: Duration = Duration::from_millis(2);
/// After so many rounds in a row that came to nothing, a call waits for its attempts.
const FRUITLESS_ROUNDS: usize = 3;

/// What a run sent.
#[derive(Debug, Default, JsonSchema, Serialize)]
#[non_exhaustive]
pub struct Drained {
    /// Events that the receiver took.
    pub delivered: u64,
    /// Those that it keeps, to report on later. Left out if there are none.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub working: u64,
    /// Attempts that failed.
    pub failed: u64,
    /// Whether any event is still due.
    pub more: bool,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// Whether another round should follow at once.
enum Round {
    /// No: it has begun all that it could.
    Full,
    /// Yes: it fell short, but got further.
    Short,
    /// Perhaps: others were in its way.
    Fruitless,
}

/// What all the drains of a process share.
pub(super) struct Dispatch {
    pub database: Arc<Database>,
    pub sender: Sender,
    pub one_at_a_time: OneAtATime,
    pub places: Arc<Places>,
}

pub(super) struct Drain {
    dispatch: Arc<Dispatch>,
    budget: Budget,
    /// Each also ends with the size of its payload.
    under_way: JoinSet<(Lease, Outcome, usize)>,
    bytes: usize,
    /// How many may be under way. A busy receiver lowers it.
    at_once: usize,
    /// What the next round stores.
    moves: Vec<Move>,
    tallies: Tallies,
    /// Those whose successors it looks for.
    keys: Vec<String>,
    report: Drained,
}

impl Drain {
    pub fn new(dispatch: Arc<Dispatch>, budget: Budget) -> Self {
        let (under_way, bytes, moves, tallies, keys, report) = Default::default();
        Self { dispatch, budget, under_way, bytes, at_once: AT_ONCE, moves, tallies, keys, report }
    }

    /// Has the next event of this key sent, if the key is free.
    pub fn follow(&mut self, key: Option<String>) {
        self.keys.extend(key.filter(|key| !self.keys.contains(key)));
    }

    /// Sends a few events once the request has its answer.
    pub fn after_answer(mut self, first: Option<(OutgoingEvent, Place)>, began: Instant) {
        drop(scope::detach(async move {
            if let Some((outgoing, place)) = first {
                self.start(outgoing, place, began);
                // If the outcome comes soon, the first round can store it.
                timeout(Duration::from_secs(1), self.await_one()).await.ok();
            }
            if let Err(error) = self.run().await {
                log::tolerated("outbox_unavailable", &error);
            }
        }));
    }

    /// Sends what the budget allows, and sees every attempt to its end.
    pub async fn run(mut self) -> Result<Drained> {
        let mut fruitless = 0;
        loop {
            while let Some(ended) = self.under_way.try_join_next() {
                ended.into_iter().for_each(|ended| self.note(ended));
            }
            match self.round().await {
                Ok(Round::Short) => fruitless = 0,
                Ok(Round::Fruitless) if fruitless < FRUITLESS_ROUNDS => fruitless += 1,
                outcome if self.under_way.is_empty() => return outcome.map(|_| self.report),
                outcome => {
                    // What was not stored gets another chance with the next.
                    outcome.inspect_err(|error| log::tolerated("outbox_unavailable", error)).ok();
                    timeout(self.budget.patience, self.await_one()).await.ok();
                    timeout(GATHERING, self.await_all()).await.ok();
                    fruitless = 0;
                }
            }
        }
    }

    async fn round(&mut self) -> Result<Round> {
        let view = self.store_and_view().await?;
        let is_behind = view.is_behind || view.line.is_behind || !self.moves.is_empty();
        let free = iter::from_fn(|| self.dispatch.places.take());
        let mut places = Vec::from_iter(free.take(self.free_places()));
        let allowance = self.budget.allowance(places.len());
        // Only a run of the cron tidies the queue for as long as that takes.
        let tidied = match (allowance.from_line, allowance.caller) {
            (0, _) | (_, Caller::Request) => Round::Fruitless,
            _ => Round::Short,
        };
        if is_behind && matches!(tidied, Round::Short) {
            return Ok(tidied);
        }
        self.keys.clear();
        let plan = Plan::new(&view, allowance, f64::from(random::<1>()[0]) / 255.0);
        places.truncate(plan.count());
        let (begun, parked) = self.carry_out(&plan, places).await?;
        if begun < plan.count() {
            // Whoever was in a successor's way may not have sent it.
            plan.keys().for_each(|key| self.follow(Some(key.clone())));
        }
        let has_seen_enough = view.line.is_whole || begun == 0 || begun >= allowance.from_line;
        let has_all = begun == plan.count() && plan.keys().count() == view.successors.len();
        Ok(if parked > 0 || is_behind {
            tidied
        } else if has_all && has_seen_enough {
            Round::Full
        } else if begun > 0 {
            Round::Short
        } else {
            Round::Fruitless
        })
    }

    async fn store_and_view(&mut self) -> Result<View> {
        let allowance = self.budget.allowance(self.free_places());
        self.keys.truncate(allowance.in_all);
        // One more than it can serve shows whether others wait.
        let count = allowance.from_line.max(1) + 1;
        let mut view = self
            .dispatch
            .database
            .view_queue(&self.moves, &self.tallies, &self.keys, count)
            .await?;
        (self.moves, self.tallies) = Default::default();
        if view.is_receiver_back {
            log::receiver(false);
        }
        let end = |lapsed| Move::lapsed(lapsed, self.dispatch.sender.public_url());
        self.moves.extend(view.lapsed.drain(..).map(end));
        Ok(view)
    }

    /// Returns how many attempts it began, and how many events turned out to wait for their key.
    async fn carry_out(&mut self, plan: &Plan, places: Vec<Place>) -> Result<(usize, usize)> {
        if let Some(is_down) = plan.is_down
            && self.dispatch.database.set_down(is_down).await?
        {
            log::receiver(is_down);
        }
        if plan.count() == 0 {
            self.budget.spend(plan, 0);
            return Ok((0, 0));
        }
        let (name, leased_at) = (random_text(), Instant::now());
        let (room, parks) = (ROOM.saturating_sub(self.bytes), self.budget.parks());
        let terms = Terms { name: &name, length: LEASE, room, parks };
        let Leased { events, parked } = self.dispatch.database.lease_planned(plan, terms).await?;
        let leased = events.len();
        if self.budget.caller == Caller::NewRun && leased + parked > 0 {
            self.budget.caller = Caller::Run;
        }
        let events = self.with_keys(&name, events).await;
        let begun = events.len();
        self.budget.spend(plan, begun);
        for (outgoing, place) in events.into_iter().zip(places) {
            let size = outgoing.payload.len();
            self.start(outgoing, place.holding(size), leased_at);
        }
        Ok((begun, parked + leased - begun))
    }

    /// An event lacks its key if it was recovered, replayed, or queued under another setting.
    /// Returns those that may be sent.
    async fn with_keys(&mut self, name: &str, events: Vec<OutgoingEvent>) -> Vec<OutgoingEvent> {
        let (mut ready, mut changed) = (Vec::new(), Vec::new());
        for mut outgoing in events {
            let key = self.dispatch.one_at_a_time.key(&outgoing.event, &outgoing.payload);
            match mem::replace(&mut outgoing.lease.key, key) {
                old if old == outgoing.lease.key => ready.push(outgoing),
                old => changed.push((outgoing, old)),
            }
        }
        if changed.is_empty() {
            return ready;
        }
        changed.sort_by_key(|(event, _)| (event.lease.is_scheduled, Reverse(event.lease.age)));
        match self.dispatch.database.assign_keys(name, &changed).await {
            Ok(free) => {
                for (outgoing, _) in changed {
                    match free.contains(&outgoing.guid) {
                        true => ready.push(outgoing),
                        false => self.follow(outgoing.lease.key),
                    }
                }
            }
            // They are due again when their leases end.
            Err(error) => log::tolerated("outbox_unavailable", &error),
        }
        ready
    }

    fn free_places(&self) -> usize {
        if self.bytes < ROOM { self.at_once.saturating_sub(self.under_way.len()) } else { 0 }
    }

    fn start(&mut self, outgoing: OutgoingEvent, place: Place, leased_at: Instant) {
        let (dispatch, size) = (self.dispatch.clone(), outgoing.payload.len());
        self.bytes += size;
        self.under_way.spawn(async move {
            let (sender, _place) = (&dispatch.sender, place);
            // However long this process stood still, the attempt ends before its lease does.
            let patience = LEASE.saturating_sub(leased_at.elapsed()).min(sender.limit);
            (outgoing.lease.clone(), sender.send_within(patience, outgoing).await, size)
        });
    }

    async fn await_one(&mut self) {
        if let Some(Ok(ended)) = self.under_way.join_next().await {
            self.note(ended);
        }
    }

    async fn await_all(&mut self) {
        while !self.under_way.is_empty() {
            self.await_one().await;
        }
    }

    fn note(&mut self, (lease, outcome, size): (Lease, Outcome, usize)) {
        self.bytes -= size;
        match outcome.answer {
            Answer::Took => self.report.delivered += 1,
            Answer::Working(_) => self.report.working += 1,
            _ => self.report.failed += 1,
        }
        match outcome.is_success() {
            true => self.budget.probes = 0,
            false => log::attempt_failed(&outcome.guid, outcome.number, outcome.status),
        }
        if matches!(outcome.answer, Answer::Busy(_)) {
            self.at_once = self.at_once.saturating_sub(1);
        }
        self.tallies.add(&lease, outcome.number, outcome.answer);
        let next = Move::answered(lease, outcome);
        self.follow(next.key.clone().filter(|_| next.frees_key));
        self.moves.push(next);
    }
}
