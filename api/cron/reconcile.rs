//! `GET /api/cron/reconcile`: brings in failed deliveries, and makes the tables agree with GitHub.

use std::process::ExitCode;

use shared::crypto::CronSecret;
use shared::http::routes::RECONCILE;
use shared::http::{Request, Response};
use shared::reconcile::{Goal, Reconciler};
use shared::{Result, platform};

pub type Needs = (CronSecret, Reconciler);

pub async fn handle((secret, reconciler): &Needs, request: Request) -> Result<Response> {
    request.require_cron(secret)?;
    let ended = reconciler.run(Goal::Everything).await?;
    ended.failure.map_or_else(|| Response::json(&ended.report), Err)
}

fn main() -> ExitCode {
    platform::serve(RECONCILE, handle)
}
