//! `GET /api/install/status`: the user's installations, or the repositories of one.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;
use shared::github::{GitHub, RepositoryPage};
use shared::http::docs::{Credential, Id, Page};
use shared::http::{Docs, Request, Response, Route};
use shared::model::Installation;
use shared::session::{Sessions, Tokens};
use shared::{Code, Result};

pub const ROUTE: Route = Route::get("/api/install/status");

pub type Needs = (Sessions, Tokens, Arc<GitHub>);

#[derive(JsonSchema, Serialize)]
#[serde(untagged)]
enum Answer {
    Installations { installed: bool, installations: Vec<Installation> },
    Repositories(RepositoryPage),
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
    Response::json(&Answer::Installations { installed: !installations.is_empty(), installations })
}

/// From GitHub, not from our tables: those also hold repositories that this user may not see.
async fn repositories(needs: &Needs, request: &Request, id: i64, page: u32) -> Result<Response> {
    let (_, tokens, github) = needs;
    let user = tokens.authorize(request).await?;
    let list = |token| async move { github.user_repositories(&token, id, page).await };
    Response::json(&Answer::Repositories(user.with_token(list).await?))
}

pub fn describe() -> Docs {
    Docs::new("getInstallations", "The user's installations, or the repositories of one")
        .needs(Credential::Session)
        .query::<String>("refresh", "With `1`, GitHub is asked again.")
        .query::<Id>("installationId", "Lists what the user can reach through it.")
        .query::<Page>("page", "100 repositories to a page.")
        .answers::<Answer>("Repositories with `installationId`, otherwise installations.")
        .fails(&[Code::BadRequest, Code::NotAccessible])
        .calls_github()
}

shared::main!();
