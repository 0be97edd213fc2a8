//! `GET /api/install/start`: sends the browser to GitHub to install the app.

use shared::github::InstallPage;
use shared::http::docs::{Credential, Id};
use shared::http::{Docs, Request, Response, Route};
use shared::session::Sessions;
use shared::state::{Flows, ReturnTo};
use shared::{Code, Result};
use url::Position;

pub const ROUTE: Route = Route::browser("/api/install/start", "installError");

pub type Needs = (Sessions, Flows, InstallPage);

pub async fn handle((sessions, flows, page): &Needs, request: Request) -> Result<Response> {
    request.require_visit()?;
    if let Some(detour) = request.detour(ROUTE.path, &["returnTo", "targetId"]) {
        return Ok(detour);
    }
    let target_id = request.number("targetId")?;
    let Some(session) = sessions.find(&request).await? else {
        return Ok(sign_in_and_come_back(&request));
    };
    let state = flows.begin_install(&request, session.id.as_str())?;
    Ok(Response::redirect(&match target_id {
        None if !session.installation_ids.is_empty() => page.url_for_another(&state),
        _ => page.url(&state, target_id),
    }))
}

fn sign_in_and_come_back(request: &Request) -> Response {
    let return_to = ReturnTo::new(request.site(), request.query("returnTo"));
    let mut here = request.forward_to(ROUTE.path, &["targetId"]);
    here.query_pairs_mut().append_pair("returnTo", return_to.as_str());
    ReturnTo::new(request.site(), Some(&here[Position::BeforePath..])).after_sign_in(request.site())
}

pub fn describe() -> Docs {
    Docs::new("startInstall", "Begin an install")
        .needs(Credential::MaybeSession)
        .query::<String>("returnTo", ReturnTo::MEANING)
        .query::<Id>("targetId", "The account to preselect.")
        .fails(&[Code::Unauthenticated])
        .redirects("To GitHub, to a sign-in first, or to /account?installError=CODE.")
}

// Written by `hubgate generate` from the routes that name this function.
fn main() -> std::process::ExitCode {
    shared::serve!(self)
}
// End of what `hubgate generate` writes.
