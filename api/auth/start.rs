//! `GET /api/auth/start`: sends the browser to GitHub to sign in.

use std::process::ExitCode;

use shared::github::AuthorizePage;
use shared::http::routes::AUTH_START;
use shared::http::{Request, Response};
use shared::state::{Flows, Mode};
use shared::{Error, Result, platform};

pub type Needs = (Flows, AuthorizePage);

pub async fn handle((flows, page): &Needs, request: Request) -> Result<Response> {
    if let Some(detour) = request.detour(AUTH_START.path, &["returnTo", "mode"]) {
        return Ok(detour);
    }
    let mode = match request.query("mode") {
        None | Some("web") => Mode::Web,
        Some("mobile") => Mode::Mobile,
        Some(_) => return Err(Error::bad_request("`mode` must be web or mobile.")),
    };
    let (state, challenge) = flows.begin_sign_in(&request, mode)?;
    Ok(Response::redirect(&page.url(&state, &challenge)))
}

fn main() -> ExitCode {
    platform::serve(AUTH_START, handle)
}
