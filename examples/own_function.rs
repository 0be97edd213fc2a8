//! `GET /api/hello`: a function of your own that needs a session.

use std::process::ExitCode;

use serde_json::json;
use shared::{Request, Response, Result, Route, Sessions};

pub const ROUTE: Route = Route::get("/api/hello");

pub async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {
    let session = sessions.require(&request).await?;
    Response::json(&json!({ "hello": session.user.login }))
}

fn main() -> ExitCode {
    shared::serve(ROUTE, handle)
}
