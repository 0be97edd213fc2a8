//! Sending events to the user's own service, at least once each.
//!
//! Postgres is the queue. A process leases an event, holds no connection while it sends, and then
//! records the outcome. If it dies first, the lease runs out and another process sends again.
//! `retry` has the states of an event, and `health` those of the service.

mod drain;
mod health;
pub(crate) mod queries;
mod retry;
mod sender;
mod subscription;

use std::sync::Arc;
use std::time::Duration;

pub use drain::Drained;
use drain::{Drain, LEASE};
pub use queries::event_log::{EventLog, EventState, LoggedAttempt, LoggedEvent};
pub use queries::outbox::{OutboxStatus, Outcome, OutgoingEvent};
pub use sender::Sender;
pub use subscription::Subscription;
use tokio::time::Instant;

use crate::config::{All, Load, Problems, Settings};
use crate::db::Database;
use crate::model::Delivery;
pub use crate::released::events::*;
use crate::{Code, Result, log, scope};

/// When a cron takes its last lease, so that the attempt ends within the cron's minute.
const LAST_LEASE: Duration = Duration::from_secs(33);

/// Stores deliveries, and sends them on if `EVENTS_URL` is set.
pub struct Outbox {
    database: Arc<Database>,
    subscription: Subscription,
    sender: Option<Arc<Sender>>,
}

impl Load for Outbox {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (database, subscription, sender) =
            (settings.load(), settings.load(), Sender::configured(settings)).all()?;
        Ok(Self { database, subscription, sender: sender.map(Arc::new) })
    }
}

impl Outbox {
    /// Commits a delivery, its effect and the duty to send it. Sending goes on after this returns.
    pub async fn receive(&self, delivery: Delivery<'_>) -> Result<()> {
        let Some(mut drain) = self.drain() else { return self.database.receive(&delivery).await };
        let began = Instant::now();
        let is_leased = match self.subscription.wants(&delivery) {
            true => self.database.receive_and_lease(&delivery, LEASE).await?,
            false => self.database.receive(&delivery).await.map(|()| false)?,
        };
        let outgoing = is_leased.then(|| OutgoingEvent {
            guid: delivery.guid.into(),
            event: delivery.event.into(),
            attempt: 1,
            age: Duration::ZERO,
            payload: delivery.payload.into_owned().into(),
            hook_headers: delivery.hook_headers,
        });
        drop(scope::detach(async move {
            if let Some(outgoing) = outgoing {
                drain.send_first(outgoing, began).await;
            }
            // Later, a retry could outlast the 29 s that Lambda gives this call.
            if let Err(error) = drain.retry_some(began + Duration::from_secs(6)).await {
                log::tolerated("outbox_unavailable", &error);
            }
        }));
        Ok(())
    }

    /// Sends what is due, for under a minute. Without `EVENTS_URL` it lets the database sleep.
    pub async fn deliver(&self) -> Result<Drained> {
        let Some(drain) = self.drain() else { return Ok(Drained::default()) };
        let until = Instant::now() + LAST_LEASE;
        self.database.wake(LAST_LEASE).await?;
        // A scheduler that hangs up must not cut attempts short.
        scope::detach(drain.run(until)).await.map_err(|_| Code::Internal)?
    }

    fn drain(&self) -> Option<Drain> {
        Some(Drain::new(self.database.clone(), self.sender.clone()?))
    }
}
