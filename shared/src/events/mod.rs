//! Sending events to the receiver, at least once each.
//!
//! Postgres is the queue. A process leases an event, holds no connection while it sends, and then
//! records the outcome. If it dies first, the lease runs out and another process sends again.
//! `retry` has the states of an event, `health` those of the receiver, and `key` says which events
//! must not be in flight together. `schedule` adds events by the clock.

mod drain;
mod health;
mod key;
pub(crate) mod queries;
mod retry;
mod schedule;
mod sender;
mod subscription;

use std::sync::Arc;
use std::time::Duration;

pub use drain::Drained;
use drain::{Drain, LEASE, Until};
pub use key::OneAtATime;
pub use queries::event_log::{EventLog, EventState, LoggedAttempt, LoggedEvent};
pub use queries::outbox::{OutboxStatus, Outcome, OutgoingEvent};
pub use schedule::{Schedule, Schedules};
pub use sender::Sender;
pub use subscription::Subscription;
use tokio::time::Instant;

use crate::config::{All, Load, Problems, Settings};
use crate::db::Database;
use crate::model::Delivery;
pub use crate::released::events::*;
use crate::session::Gate;
use crate::{Code, Result, log, scope};

/// When a cron takes its last lease, so that the attempt ends within the cron's minute.
const LAST_LEASE: Duration = Duration::from_secs(33);

/// Lambda gives a webhook call 29 s. A retry must end by then even if the database is slow, but the
/// next event of a key is begun for as long as an attempt alone fits.
const LAST_RETRY: Duration = Duration::from_secs(6);
const LAST_OF_KEY: Duration = Duration::from_secs(12);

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
        let Some(mut drain) = self.drain() else { return self.database.receive(&delivery).await };
        let began = Instant::now();
        let (is_leased, key) = if self.subscription.wants(&delivery) {
            let key = self.one_at_a_time.key(delivery.event, delivery.payload.as_bytes());
            (self.database.receive_and_lease(&delivery, LEASE, key.as_deref()).await?, key)
        } else {
            self.database.receive(&delivery).await.map(|()| (false, None))?
        };
        let outgoing = is_leased.then(|| OutgoingEvent {
            guid: delivery.guid.into(),
            event: delivery.event.into(),
            attempt: 1,
            age: Duration::ZERO,
            payload: delivery.payload.into_owned().into(),
            hook_headers: delivery.hook_headers,
            key,
        });
        drop(scope::detach(async move {
            if let Some(outgoing) = outgoing {
                drain.send_first(outgoing, began).await;
            }
            let until = Until { any: began + LAST_RETRY, next_of_key: began + LAST_OF_KEY };
            if let Err(error) = drain.retry_some(until).await {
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
        let Some(drain) = self.drain() else { return Ok(Drained::default()) };
        let last = Instant::now() + LAST_LEASE;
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
        let until = Until { any: last, next_of_key: last };
        // A scheduler that hangs up must not cut attempts short.
        let sent = scope::detach(drain.run(until)).await.map_err(|_| Code::Internal)??;
        Ok(Drained { more: sent.more || is_behind, ..sent })
    }

    fn drain(&self) -> Option<Drain> {
        Some(Drain::new(self.database.clone(), self.sender.clone()?, self.one_at_a_time))
    }
}
