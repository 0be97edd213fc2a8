//! `GET /api/auth/start`: sends the browser to GitHub to sign in.

use shared::github::AuthorizePage;
use shared::http::{Docs, Request, Response, Route};
use shared::state::{Flows, Mode, ReturnTo};
use shared::{Error, Result};

pub const ROUTE: Route = Route::browser("/api/auth/start", "authError");

pub type Needs = (Flows, AuthorizePage);

pub async fn handle((flows, page): &Needs, request: Request) -> Result<Response> {
    if let Some(detour) = request.detour(ROUTE.path, &["returnTo", "mode"]) {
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

pub fn describe() -> Docs {
    Docs::new("startSignIn", "Begin a sign-in")
        .query::<String>("returnTo", ReturnTo::MEANING)
        .query::<Mode>("mode", "With `mobile`, the callback answers JSON and sets no cookie.")
        .redirects("To GitHub, or to /account?authError=CODE.")
}

shared::main!();
