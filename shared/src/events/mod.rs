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
mod places;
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
use drain::{Drain, LEASE, Means};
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
    gate: Arc<Gate>,
    /// `None` without `EVENTS_URL`.
    means: Option<Arc<Means>>,
}

impl Load for Outbox {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let ((database, subscription, one_at_a_time, gate, places), sender) =
            (settings.load(), Sender::configured(settings)).all()?;
        let means = sender.map(|sender| {
            Arc::new(Means { database: Arc::clone(&database), sender, one_at_a_time, places })
        });
        Ok(Self { database, subscription, gate, means })
    }
}

impl Outbox {
    /// Commits a delivery, its effect and the duty to send it. Sending goes on after this returns.
    pub async fn receive(&self, mut delivery: Delivery<'_>) -> Result<()> {
        self.gate.weigh(&mut delivery);
        let Some(means) = &self.means else { return self.database.receive(&delivery).await };
        let began = Instant::now();
        let (mut drain, mut first) = (Drain::new(means.clone(), Budget::of_request(began)), None);
        if self.subscription.wants(&delivery) {
            let lease = Lease {
                name: random_text(),
                key: means.one_at_a_time.key(delivery.event, delivery.payload.as_bytes()),
                installation: delivery.installation_id.unwrap_or_default(),
                ..Lease::default()
            };
            let place =
                means.places.take_for_new().map(|free| free.holding(delivery.payload.len()));
            let length = place.is_some().then_some(LEASE);
            match self.database.receive_and_queue(&delivery, &lease, length).await? {
                true => first = place.map(|place| (OutgoingEvent::first(delivery, lease), place)),
                false => drain.follow(lease.key.filter(|_| place.is_some())),
            }
        } else {
            self.database.receive(&delivery).await?;
        }
        drop(scope::detach(async move {
            if let Some((outgoing, place)) = first {
                drain.send_first(outgoing, place, began).await;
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
        let Some(means) = &self.means else { return Ok(Drained::default()) };
        let drain = Drain::new(means.clone(), Budget::of_cron(Instant::now()));
        self.database.wake(LAST_LEASE).await?;
        if (means.one_at_a_time != OneAtATime::Off || !schedules.entries().is_empty())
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
