//! Sending events to the receiver, at least once each.
//!
//! Postgres is the queue. A process leases an event, holds no connection while it sends, and then
//! records the outcome. If it dies first, the lease runs out and another process sends again.
//! `state` has the states of an event, `health` those of the receiver, and `key` says which events
//! must not be in flight together. `plan` chooses what goes next, and `schedule` adds events by the clock.

mod budget;
mod drain;
mod health;
mod key;
mod plan;
pub(crate) mod queries;
mod retry;
mod schedule;
mod sender;
mod state;
mod subscription;

use std::sync::Arc;

use budget::{Budget, LAST_LEASE};
pub use drain::Drained;
use drain::{Drain, LEASE};
pub use key::OneAtATime;
pub use queries::event_log::{EventLog, EventState, LoggedAttempt, LoggedEvent};
pub use queries::outbox::{OutboxStatus, OutgoingEvent};
pub use schedule::{Schedule, Schedules};
pub use sender::{Outcome, Sender};
use state::Lease;
pub use subscription::Subscription;
use tokio::time::Instant;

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
    one_at_a_time: OneAtATime,
    gate: Arc<Gate>,
    sender: Option<Arc<Sender>>,
}

impl Load for Outbox {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let ((database, subscription, one_at_a_time, gate), sender) =
            (settings.load(), Sender::configured(settings)).all()?;
        Ok(Self { database, subscription, one_at_a_time, gate, sender: sender.map(Arc::new) })
    }
}

impl Outbox {
    /// Commits a delivery, its effect and the duty to send it. Sending goes on after this returns.
    pub async fn receive(&self, mut delivery: Delivery<'_>) -> Result<()> {
        self.gate.weigh(&mut delivery);
        let began = Instant::now();
        let Some(mut drain) = self.drain(Budget::of_request(began)) else {
            return self.database.receive(&delivery).await;
        };
        let mut first = None;
        if self.subscription.wants(&delivery) {
            let lease = Lease {
                name: random_text(),
                key: self.one_at_a_time.key(delivery.event, delivery.payload.as_bytes()),
                installation: delivery.installation_id.unwrap_or_default(),
                ..Lease::default()
            };
            match self.database.receive_and_lease(&delivery, &lease, LEASE).await? {
                true => first = Some(OutgoingEvent::first(delivery, lease)),
                false => drain.follow(lease.key),
            }
        } else {
            self.database.receive(&delivery).await?;
        }
        drop(scope::detach(async move {
            if let Some(outgoing) = first {
                drain.send_first(outgoing, began).await;
            }
            if let Err(error) = drain.run().await {
                log::tolerated("outbox_unavailable", &error);
            }
        }));
        Ok(())
    }

    /// Sends what is due, for under a minute. Without `EVENTS_URL` it lets the database sleep.
    pub async fn deliver(&self) -> Result<Drained> {
        self.deliver_with(&Schedules::default()).await
    }

    /// The same, after making the scheduled events whose time has come.
    pub async fn deliver_with(&self, schedules: &Schedules) -> Result<Drained> {
        let Some(drain) = self.drain(Budget::of_cron(Instant::now())) else {
            return Ok(Drained::default());
        };
        self.database.wake(LAST_LEASE).await?;
        if (self.one_at_a_time != OneAtATime::Off || !schedules.entries().is_empty())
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

    fn drain(&self, budget: Budget) -> Option<Drain> {
        Some(Drain::new(self.database.clone(), self.sender.clone()?, self.one_at_a_time, budget))
    }
}
