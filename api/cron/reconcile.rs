//! `GET /api/cron/reconcile`: brings in failed deliveries, and makes the tables agree with GitHub.

use std::sync::Arc;

use shared::Result;
use shared::crypto::CronSecret;
use shared::db::Database;
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::reconcile::RunReport;
use shared::reconcile::{Goal, Reconciler};

pub const ROUTE: Route = Route::cron("/api/cron/reconcile");

pub type Needs = (CronSecret, Reconciler, Arc<Database>);

pub async fn handle((secret, reconciler, database): &Needs, request: Request) -> Result<Response> {
    request.require_cron(secret)?;
    let ended = reconciler.run(Goal::Everything).await?;
    ended.failure.map_or(Ok(()), Err)?;
    database.note_success(ROUTE).await;
    Response::json(&ended.report)
}

pub fn describe() -> Docs {
    Docs::new("reconcile", "Repair what webhooks missed")
        .needs(Credential::CronSecret)
        .answers::<RunReport>("What this run did.")
        .calls_github()
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/service/_installation-token.rs"))]
#[path = "../service/_installation-token.rs"]
pub mod api_service_installation_token;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/service/_installation-token.rs"))]
        api_service_installation_token,
    }
}
// End of what `hubgate generate` writes.
