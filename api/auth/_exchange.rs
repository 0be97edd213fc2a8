//! `POST /api/auth/exchange`: trades a hand-off's code for a session.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use shared::http::{Docs, Request, Response, Route};
use shared::session::{Sessions, SignedIn};
use shared::{Code, Error, Result};

pub const ROUTE: Route = Route::post("/api/auth/exchange", 4 << 10).joins("auth/session");

#[derive(Deserialize, JsonSchema)]
#[schemars(extend("required" = ["code", "verifier"]))]
struct Body {
    code: String,
    /// What the challenge was made from.
    #[serde(default)]
    #[schemars(with = "String")]
    verifier: Value,
}

pub async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {
    let body = request.json().map_err(|error| Error::new(Code::BadCode, error.to_string()));
    // A try without a verifier spends the code too.
    let Body { code, verifier } = body?;
    Response::json(&sessions.exchange(&code, verifier.as_str().unwrap_or_default()).await?)
}

pub fn describe() -> Docs {
    Docs::new("exchangeCode", "Trade a hand-off's code for a session")
        .body::<Body>()
        .answers::<SignedIn>("A code works for 60 s, and for one try.")
}
