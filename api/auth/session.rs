//! `GET /api/auth/session`: says who is signed in.

use schemars::JsonSchema;
use serde::Serialize;
use shared::Result;
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::session::{Device, Session, Sessions};

pub const ROUTE: Route = Route::get("/api/auth/session");

#[derive(JsonSchema, Serialize)]
struct Answer {
    authenticated: bool,
    session: Option<Session>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<Device>")]
    sessions: Option<Vec<Device>>,
}

pub async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {
    let (session, devices) = match request.flag("all") {
        true => sessions.find_with_devices(&request).await?.unzip(),
        false => (sessions.find(&request).await?, None),
    };
    Response::json(&Answer { authenticated: session.is_some(), session, sessions: devices })
}

pub fn describe() -> Docs {
    Docs::new("getSession", "Who is signed in")
        .needs(Credential::MaybeSession)
        .query::<String>("all", "With `1`, also the user's sessions.")
        .answers::<Answer>("With or without a session.")
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/auth/_exchange.rs"))]
#[path = "_exchange.rs"]
pub mod api_auth_exchange;
#[cfg(not(lacks = "api/auth/_verify.rs"))]
#[path = "_verify.rs"]
pub mod api_auth_verify;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/auth/_exchange.rs"))]
        api_auth_exchange,
        #[cfg(not(lacks = "api/auth/_verify.rs"))]
        api_auth_verify,
    }
}
// End of what `hubgate generate` writes.
