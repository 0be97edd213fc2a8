//! `GET /api/cron/deliver`: makes scheduled events, and sends all that are due to the user's own service.

use std::sync::Arc;

use shared::Result;
use shared::crypto::CronSecret;
use shared::db::Database;
use shared::events::{Drained, Outbox, Schedules};
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};

pub const ROUTE: Route = Route::cron("/api/cron/deliver").every_minutes(1).joins("cron/session-gc");

pub type Needs = (CronSecret, Outbox, Schedules, Arc<Database>);

pub async fn handle(
    (secret, outbox, schedules, database): &Needs,
    request: Request,
) -> Result<Response> {
    request.require_cron(secret)?;
    let sent = outbox.deliver_with(schedules).await?;
    if outbox.has_receiver() {
        database.note_success(ROUTE).await;
    }
    Response::json(&sent)
}

pub fn describe() -> Docs {
    Docs::new("deliverEvents", "Send the events that are due to EVENTS_URL")
        .needs(Credential::CronSecret)
        .answers::<Drained>("What this run did.")
}
