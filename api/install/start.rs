//! `GET /api/install/start`: sends the browser to GitHub to install the app.

use std::process::ExitCode;

use shared::github::InstallPage;
use shared::http::routes::{AUTH_START, INSTALL_START};
use shared::http::{Request, Response};
use shared::session::Sessions;
use shared::state::{Flows, ReturnTo};
use shared::{Result, platform};
use url::Position;

pub type Needs = (Sessions, Flows, InstallPage);

pub async fn handle((sessions, flows, page): &Needs, request: Request) -> Result<Response> {
    if let Some(detour) = request.detour(INSTALL_START.path, &["returnTo", "targetId"]) {
        return Ok(detour);
    }
    let target_id = request.number("targetId")?;
    let Some(session) = sessions.find(&request).await? else {
        return Ok(sign_in_and_come_back(&request));
    };
    let state = flows.begin_install(&request, session.id.as_str())?;
    Ok(Response::redirect(&page.url(&state, target_id)))
}

fn sign_in_and_come_back(request: &Request) -> Response {
    let return_to = ReturnTo::new(request.site(), request.query("returnTo"));
    let mut here = request.forward_to(INSTALL_START.path, &["targetId"]);
    here.query_pairs_mut().append_pair("returnTo", return_to.as_str());
    let mut sign_in = request.site().url(AUTH_START.path);
    sign_in.query_pairs_mut().append_pair("returnTo", &here[Position::BeforePath..]);
    Response::redirect(&sign_in)
}

fn main() -> ExitCode {
    platform::serve(INSTALL_START, handle)
}
