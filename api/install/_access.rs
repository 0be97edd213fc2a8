//! `GET /api/install/access`: whether the user administers an installation, and their role in one
//! of its repositories.

use schemars::JsonSchema;
use shared::http::docs::{Credential, Id};
use shared::http::{Docs, Request, Response, Route};
use shared::session::{Access, Tokens};
use shared::{Code, Error, Result};

pub const ROUTE: Route = Route::get("/api/install/access").joins("install/status");

pub async fn handle(tokens: &Tokens, request: Request) -> Result<Response> {
    let user = tokens.authorize(&request).await?;
    let id = request.number("installationId")?;
    let id = id.ok_or_else(|| Error::bad_request("`installationId` is missing."))?;
    Response::json(&user.access(id, request.query("repository")).await?)
}

#[allow(dead_code, reason = "this type only describes")]
pub fn describe() -> Docs {
    #[derive(JsonSchema)]
    struct FullName(
        #[schemars(pattern(r"^(?!\.\.?/)[A-Za-z0-9_.-]{1,100}/(?!\.\.?$)[A-Za-z0-9_.-]{1,100}$"))]
        String,
    );
    Docs::new("getAccess", "What the user is to an installation, and to one of its repositories")
        .needs(Credential::Session)
        .required_query::<Id>("installationId", "One of the user's.")
        .query::<FullName>("repository", "As OWNER/NAME.")
        .answers::<Access>("Asked of GitHub with the user's token.")
        .fails(&[Code::BadRequest, Code::NotAccessible])
        .calls_github()
}
