//! `POST /api/install/webhook`: verifies a delivery, and commits it with its effect.

use std::process::ExitCode;
use std::sync::Arc;

use shared::crypto::WebhookSecret;
use shared::db::Database;
use shared::http::routes::WEBHOOK;
use shared::http::{Request, Response};
use shared::model::Delivery;
use shared::{Result, platform};

pub type Needs = (WebhookSecret, Arc<Database>);

pub async fn handle((secret, database): &Needs, request: Request) -> Result<Response> {
    let signed = secret.verify(request.body(), request.header("x-hub-signature-256"))?;
    let delivery = Delivery::parse(&request, signed)?;
    database.receive(&delivery).await?;
    Ok(Response::ok())
}

fn main() -> ExitCode {
    platform::serve(WEBHOOK, handle)
}
