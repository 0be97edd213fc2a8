//! `GET /api/install/status`: the user's installations, or the repositories of one.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;
use shared::github::{GitHub, RepositoryPage};
use shared::http::docs::{Credential, Id, Page};
use shared::http::{Docs, Request, Response, Route};
use shared::model::Installation;
use shared::session::Tokens;
use shared::{Code, Result};

pub const ROUTE: Route = Route::get("/api/install/status");

pub type Needs = (Tokens, Arc<GitHub>);

#[derive(JsonSchema, Serialize)]
#[serde(untagged)]
enum Answer {
    Installations { installed: bool, installations: Vec<Installation> },
    Repositories(RepositoryPage),
}

pub async fn handle((tokens, github): &Needs, request: Request) -> Result<Response> {
    let page = request.number("page")?.unwrap_or(1);
    let Some(id) = request.number("installationId")? else {
        let installations = tokens.installations(&request, request.flag("refresh")).await?;
        let installed = !installations.is_empty();
        return Response::json(&Answer::Installations { installed, installations });
    };
    // From GitHub, not from our tables: those also hold repositories that this user may not see.
    let user = tokens.authorize(&request).await?;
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

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/install/_access.rs"))]
#[path = "_access.rs"]
pub mod api_install_access;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/install/_access.rs"))]
        api_install_access,
    }
}
// End of what `hubgate generate` writes.
