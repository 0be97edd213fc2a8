//! `POST /api/service/outcome`: the receiver reports on an event that it keeps.

use std::time::Duration;

use schemars::JsonSchema;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use shared::events::Outbox;
use shared::http::docs::Done;
use shared::http::fields::{Whole, not_null};
use shared::http::{Docs, Request, Response, Route};
use shared::unstable::Report;
use shared::{Code, Error, Result};

pub const ROUTE: Route =
    Route::post("/api/service/outcome", 32 << 10).without_cors().joins("install/webhook");

pub type Needs = Outbox;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(extend(
    "if" = { "properties": { "outcome": { "const": "working" } } },
    "then" = { "required": ["seconds"] },
))]
struct Body {
    /// The attempt's `X-Hubgate-Ticket`.
    #[schemars(with = "String")]
    ticket: SecretString,
    #[schemars(with = "String", extend("enum" = ["working", "done", "failed"]))]
    outcome: String,
    /// For `working`: how long the lease runs from now. More than 900 counts as 900.
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "u32", range(min = 1))]
    seconds: Option<Whole>,
    /// For `failed`. Its first 1,024 bytes are kept.
    #[serde(default)]
    reason: Option<String>,
    /// For `failed`: the least wait before the retry, in seconds. More than 3,600 counts as 3,600.
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "u32")]
    retry_after: Option<Whole>,
}

pub async fn handle(outbox: &Needs, request: Request) -> Result<Response> {
    outbox.require_receiver()?;
    let Body { ticket, outcome, seconds, reason, retry_after } = request.json()?;
    let seconds = duration(seconds, 1, "`seconds` must be a whole number from 1 up.")?;
    let retry_after = duration(retry_after, 0, "`retryAfter` must be a whole number from 0 up.")?;
    let report = match (outcome.as_str(), seconds) {
        ("working", Some(length)) => Report::Working(length),
        ("working", None) => return Err(Error::bad_request("`working` needs `seconds`.")),
        ("done", _) => Report::Done,
        ("failed", _) => Report::Failed { reason: reason.unwrap_or_default(), retry_after },
        _ => return Err(Error::bad_request("`outcome` must be working, done or failed.")),
    };
    outbox.report(ticket.expose_secret(), report).await?;
    Ok(Response::ok())
}

fn duration(given: Option<Whole>, least: i64, rule: &'static str) -> Result<Option<Duration>> {
    match given {
        Some(Whole(seconds)) if seconds < least => Err(Error::bad_request(rule)),
        _ => Ok(given.map(|Whole(seconds)| Duration::from_secs(seconds.unsigned_abs()))),
    }
}

pub fn describe() -> Docs {
    Docs::new("reportOutcome", "Report on an event that was answered with 202 and X-Hubgate-Lease")
        .body::<Body>()
        .answers::<Done>("Stored, now or before.")
        .fails(&[Code::BadTicket, Code::LeaseLost, Code::NotFound])
}
