//! `POST /api/install/webhook`: verifies a delivery, commits it with its effect, and sends it on.

use schemars::JsonSchema;
use serde_json::Value;
use shared::Result;
use shared::crypto::WebhookSecret;
use shared::events::Outbox;
use shared::http::docs::Done;
use shared::http::{Docs, Request, Response, Route};
use shared::model::Delivery;

pub const ROUTE: Route = Route::post("/api/install/webhook", 25 << 20);

pub type Needs = (WebhookSecret, Outbox);

pub async fn handle((secret, outbox): &Needs, request: Request) -> Result<Response> {
    let signed = secret.verify(request.body(), request.header("x-hub-signature-256"))?;
    let delivery = Delivery::parse(&request, signed)?;
    outbox.receive(delivery).await?;
    Ok(Response::ok())
}

#[allow(dead_code, reason = "these types only describe")]
pub fn describe() -> Docs {
    #[derive(JsonSchema)]
    struct Label(#[schemars(pattern("^[!-~]{1,128}$"))] String);
    #[derive(JsonSchema)]
    struct Signature(#[schemars(pattern("^sha256=[0-9a-f]{64}$"))] String);
    #[derive(JsonSchema)]
    struct Form {
        payload: String,
    }
    Docs::new("receiveWebhook", "The app's webhook URL")
        .header::<Label>("X-GitHub-Event", "Such as `push`.")
        .header::<Label>("X-GitHub-Delivery", "The GUID, which a redelivery keeps.")
        .header::<Signature>("X-Hub-Signature-256", "Of the exact bytes of the body.")
        .body::<Value>()
        .body_as::<Form>("application/x-www-form-urlencoded")
        .answers::<Done>("Stored, now or before.")
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/service/_outcome.rs"))]
#[path = "../service/_outcome.rs"]
pub mod api_service_outcome;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/service/_outcome.rs"))]
        api_service_outcome,
    }
}
// End of what `hubgate generate` writes.
