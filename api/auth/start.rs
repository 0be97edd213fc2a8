//! `GET /api/auth/start`: sends the browser to GitHub to sign in.

use shared::github::AuthorizePage;
use shared::http::{Docs, Request, Response, Route};
use shared::state::{Flows, HandoffTargets, Mode, ReturnTo};
use shared::{Code, Error, Result};

pub const ROUTE: Route = Route::browser("/api/auth/start", "authError");

pub type Needs = (Flows, AuthorizePage, HandoffTargets);

pub async fn handle((flows, page, targets): &Needs, request: Request) -> Result<Response> {
    request.require_visit()?;
    let kept = [&["returnTo", "mode"][..], &HandoffTargets::PARAMETERS].concat();
    if let Some(detour) = request.detour(ROUTE.path, &kept) {
        return Ok(detour);
    }
    if let Some(handoff) = targets.check(&request)? {
        // Without a click, any program on the machine could get a session unseen.
        let (state, challenge) = flows.begin_handoff(&request, handoff)?;
        return Ok(Response::redirect(&page.url_with_prompt(&state, &challenge)));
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
        .query::<String>("handoff", "A listed or vouched-for URL, which gets `code` or `error`.")
        .query::<String>("challenge", "With `handoff`: base64url of the verifier's SHA-256.")
        .query::<String>("state", "With `handoff`: up to 512 bytes, which that URL gets back.")
        .query::<String>("expires", "For an unlisted `handoff`: Unix seconds, within 10 minutes.")
        .query::<String>("signature", "With `expires`: the hex HMAC under HANDOFF_SECRET.")
        .fails(&[Code::Unauthenticated])
        .redirects("To GitHub, or to /account?authError=CODE.")
}

// Written by `hubgate generate` from the routes that name this function.
fn main() -> std::process::ExitCode {
    shared::serve!(self)
}
// End of what `hubgate generate` writes.
