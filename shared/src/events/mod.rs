//! Sending events to the receiver, at least once each.
//!
//! Postgres is the queue. A process leases an event, holds no connection while it sends, and then
//! records the outcome. If it dies first, the lease runs out and another process sends again.
//! `state` has the states of an event, `health` those of the receiver, and `key` says which events
//! must not be in flight together. `plan` chooses what goes next, and `schedule` adds events by the clock.

mod answer;
mod attempt;
mod budget;
mod drain;
mod health;
mod key;
mod places;
mod plan;
pub(crate) mod queries;
mod retry;
mod schedule;
mod sender;
pub(crate) mod state;
mod subscription;
mod ticket;

use std::sync::Arc;

use attempt::Lease;
pub use attempt::{Outcome, OutgoingEvent};
use budget::{Budget, LAST_LEASE, LOOK};
pub use drain::Drained;
use drain::{Dispatch, Drain, LEASE};
pub use key::OneAtATime;
pub use queries::event_log::{EventLog, EventState, LoggedAttempt, LoggedEvent};
pub use queries::outbox::OutboxStatus;
pub use schedule::{Schedule, Schedules};
pub use sender::Sender;
use state::{Move, Report};
pub use subscription::Subscription;
use tokio::time::{Instant, timeout};

use crate::config::{All, Load, Problems, Settings};
use crate::crypto::random_text;
use crate::db::Database;
use crate::model::Delivery;
pub use crate::released::events::*;
use crate::session::Gate;
use crate::{Code, Result, log, scope};

/// Stores deliveries, and sends them on if `EVENTS_URL` is set.
pub struct Outbox {
    database: Arc<Database>,
    subscription: Subscription,
    gate: Arc<Gate>,
    /// `None` without `EVENTS_URL`.
    dispatch: Option<Arc<Dispatch>>,
}

impl Load for Outbox {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let ((database, subscription, one_at_a_time, gate, places), sender) =
            (settings.load(), Sender::configured(settings)).all()?;
        let dispatch = sender.map(|sender| {
            Arc::new(Dispatch { database: Arc::clone(&database), sender, one_at_a_time, places })
        });
        Ok(Self { database, subscription, gate, dispatch })
    }
}

impl Outbox {
    /// Commits a delivery, its effect and the duty to send it. Sending goes on after this returns.
    pub async fn receive(&self, mut delivery: Delivery<'_>) -> Result<()> {
        self.gate.weigh(&mut delivery);
        let Some(dispatch) = &self.dispatch else { return self.database.receive(&delivery).await };
        let began = Instant::now();
        let (mut drain, mut first) =
            (Drain::new(dispatch.clone(), Budget::of_request(began)), None);
        if self.subscription.wants(&delivery) {
            let lease = Lease {
                name: random_text(),
                key: dispatch.one_at_a_time.key(delivery.event, delivery.payload.as_bytes()),
                installation: delivery.installation_id.unwrap_or_default(),
                ..Lease::default()
            };
            let place = dispatch.places.take_for_new().filter(|_| !scope::is_stopping());
            let place = place.map(|free| free.holding(delivery.payload.len()));
            let length = place.is_some().then_some(LEASE);
            match self.database.receive_and_queue(&delivery, &lease, length).await? {
                true => first = place.map(|place| (OutgoingEvent::first(delivery, lease), place)),
                false => drain.follow(lease.key.filter(|_| place.is_some())),
            }
        } else {
            self.database.receive(&delivery).await?;
        }
        drain.after_answer(first, began);
        Ok(())
    }

    /// Whether `EVENTS_URL` is set.
    #[doc(hidden)]
    pub fn has_receiver(&self) -> bool {
        self.dispatch.is_some()
    }

    /// Fails with 404 without `EVENTS_URL`.
    #[doc(hidden)]
    pub fn require_receiver(&self) -> Result<()> {
        self.dispatch.as_ref().map(drop).ok_or_else(|| Code::NotFound.into())
    }

    /// Stores what the receiver reports with a ticket. After an ending, the key's next event is sent.
    #[doc(hidden)]
    pub async fn report(&self, ticket: &str, report: Report) -> Result<()> {
        let (dispatch, began) = (self.dispatch.as_ref().ok_or(Code::NotFound)?, Instant::now());
        let ticket = dispatch.sender.read_ticket(ticket).ok_or(Code::BadTicket)?;
        let is_ending = !matches!(report, Report::Working(_));
        if matches!(report, Report::Failed { .. }) {
            log::attempt_failed(&ticket.guid, ticket.number, None);
        }
        let next = Move::reported(ticket, report, dispatch.sender.public_url());
        let key = self.database.store_report(&next).await?;
        if is_ending {
            let mut drain = Drain::new(dispatch.clone(), Budget::of_request(began));
            drain.follow(key);
            drain.after_answer(None, began);
        }
        Ok(())
    }

    /// Sends each event as it falls due, until the process stops.
    pub(crate) async fn keep_delivering(&self) {
        let Some(dispatch) = &self.dispatch else { return };
        while !scope::is_stopping() {
            let drain = Drain::new(dispatch.clone(), Budget::of_server(Instant::now()));
            // A run begins nothing after that time, so the next does not wait for its last attempts.
            let Ok(ended) = timeout(LAST_LEASE, scope::detach(drain.run())).await else { continue };
            if let Ok(Err(error)) = ended {
                log::tolerated("outbox_unavailable", &error);
            }
            timeout(LOOK, scope::stopping()).await.ok();
        }
    }

    /// Sends what is due, for under a minute. Without `EVENTS_URL` it lets the database sleep.
    pub async fn deliver(&self) -> Result<Drained> {
        self.deliver_with(&Schedules::default()).await
    }

    /// The same, after making the scheduled events whose time has come.
    pub async fn deliver_with(&self, schedules: &Schedules) -> Result<Drained> {
        let Some(dispatch) = &self.dispatch else { return Ok(Drained::default()) };
        let drain = Drain::new(dispatch.clone(), Budget::of_cron(Instant::now()));
        self.database.wake(LAST_LEASE).await?;
        if (dispatch.one_at_a_time != OneAtATime::Off || !schedules.entries().is_empty())
            && let Err(error) = self.database.note_deliver_run().await
        {
            log::tolerated("outbox_unavailable", &error);
        }
        let is_behind = schedules.make_events(&self.database).await.unwrap_or_else(|error| {
            log::tolerated("outbox_unavailable", &error);
            true
        });
        // A scheduler that hangs up must not cut attempts short.
        let sent = scope::detach(drain.run()).await.map_err(|_| Code::Internal)??;
        Ok(Drained { more: is_behind || self.database.has_due_events().await?, ..sent })
    }
}
