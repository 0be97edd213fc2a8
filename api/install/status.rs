//! `GET /api/install/status`: the user's installations, or the repositories of one.

use std::process::ExitCode;
use std::sync::Arc;

use serde::Serialize;
use shared::github::GitHub;
use shared::http::routes::INSTALL_STATUS;
use shared::http::{Request, Response};
use shared::model::Installation;
use shared::session::{Sessions, Tokens};
use shared::{Result, platform};

pub type Needs = (Sessions, Tokens, Arc<GitHub>);

#[derive(Serialize)]
struct Answer {
    installed: bool,
    installations: Vec<Installation>,
}

pub async fn handle(needs: &Needs, request: Request) -> Result<Response> {
    let page = request.number("page")?.unwrap_or(1);
    match request.number("installationId")? {
        Some(id) => repositories(needs, &request, id, page).await,
        None => installations(needs, &request).await,
    }
}

async fn installations((sessions, tokens, github): &Needs, request: &Request) -> Result<Response> {
    let mut linked = sessions.installations(request).await?;
    if !linked.fresh || request.flag("refresh") {
        let user = tokens.authorize(request).await?;
        let list = |token| async move { github.user_installations(&token).await };
        sessions.link(user.session(), &user.with_token(list).await?).await?;
        linked = sessions.installations(request).await?;
    }
    let installations = linked.installations;
    Response::json(&Answer { installed: !installations.is_empty(), installations })
}

/// From GitHub, not from our tables: those also hold repositories that this user may not see.
async fn repositories(needs: &Needs, request: &Request, id: i64, page: u32) -> Result<Response> {
    let (_, tokens, github) = needs;
    let user = tokens.authorize(request).await?;
    let list = |token| async move { github.user_repositories(&token, id, page).await };
    Response::json(&user.with_token(list).await?)
}

fn main() -> ExitCode {
    platform::serve(INSTALL_STATUS, handle)
}
