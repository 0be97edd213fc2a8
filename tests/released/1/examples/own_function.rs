//! `GET /api/hello`: a function of your own that needs a session.

use std::process::ExitCode;

use serde_json::json;
use shared::http::{Request, Response, Route};
use shared::session::Sessions;
use shared::{Result, platform};

pub const ROUTE: Route = Route::get("/api/hello");

pub async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {
    let session = sessions.require(&request).await?;
    Response::json(&json!({ "hello": session.user.login }))
}

fn main() -> ExitCode {
    platform::serve(ROUTE, handle)
}
