//! `GET /api/auth/session`: says who is signed in.

use std::process::ExitCode;

use serde::Serialize;
use shared::http::routes::SESSION;
use shared::http::{Request, Response};
use shared::session::{Device, Session, Sessions};
use shared::{Result, platform};

#[derive(Serialize)]
struct Answer {
    authenticated: bool,
    session: Option<Session>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sessions: Option<Vec<Device>>,
}

pub async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {
    let session = sessions.find(&request).await?;
    let devices = match &session {
        Some(session) if request.flag("all") => Some(sessions.devices(session).await?),
        _ => None,
    };
    Response::json(&Answer { authenticated: session.is_some(), session, sessions: devices })
}

fn main() -> ExitCode {
    platform::serve(SESSION, handle)
}
