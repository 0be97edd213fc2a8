//! `POST /api/service/user-token`: a session's GitHub token, for the user's own service.

use schemars::JsonSchema;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use shared::http::docs::{Credential, Time};
use shared::http::{Docs, Request, Response, Route};
use shared::model::User;
use shared::service::{ServiceSecret, UserTokens};
use shared::{Code, Result};
use time::OffsetDateTime;

pub const ROUTE: Route =
    Route::post("/api/service/user-token", 4 << 10).without_cors().joins("github/graphql");

pub type Needs = (ServiceSecret, UserTokens);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Body {
    /// The value of the visitor's `gh_session` cookie.
    #[schemars(with = "String")]
    session_token: SecretString,
}

#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
struct Answer<'a> {
    token: &'a str,
    /// Null if it does not expire.
    #[serde(with = "time::serde::rfc3339::option")]
    #[schemars(with = "Option<Time>")]
    expires_at: Option<OffsetDateTime>,
    user: &'a User,
}

pub async fn handle((secret, tokens): &Needs, request: Request) -> Result<Response> {
    secret.require(&request)?;
    let Body { session_token } = request.json()?;
    let issued = tokens.of_session(session_token.expose_secret()).await?;
    let token = issued.token.expose_secret();
    Response::json(&Answer { token, expires_at: issued.expires_at, user: &issued.user })
}

pub fn describe() -> Docs {
    Docs::new("getUserToken", "A session's GitHub token, if SERVICE_SECRET is set")
        .needs(Credential::ServiceSecret)
        .body::<Body>()
        .answers::<Answer>("Refreshed if it was about to expire.")
        .fails(&[Code::NotFound])
        .calls_github()
}
