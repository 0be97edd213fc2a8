//! `POST /api/service/user-token`: a user's GitHub token, by their grant or by their session.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use shared::github::{Level, Narrowing};
use shared::http::docs::{Credential, Id, Time};
use shared::http::fields::{Whole, not_null};
use shared::http::{Docs, Request, Response, Route};
use shared::model::User;
use shared::service::{UserCallers, UserTokens};
use shared::unstable::UserTokenRequest;
use shared::{Code, Error, Result};
use time::OffsetDateTime;

pub const ROUTE: Route =
    Route::post("/api/service/user-token", 32 << 10).without_cors().joins("github/graphql");

pub type Needs = (UserCallers, UserTokens);

/// With SERVICE_SECRET.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct BySession {
    /// The value of the visitor's `gh_session` cookie.
    #[schemars(with = "String")]
    session_token: SecretString,
}

/// As a named service.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct ByGrant {
    #[serde(rename = "service")]
    _service: String,
    #[schemars(with = "Id")]
    user_id: Whole,
    #[schemars(with = "Id")]
    installation_id: Whole,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<Id>", length(min = 1, max = 500))]
    repository_ids: Option<Vec<Whole>>,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "BTreeMap<String, Level>", extend("minProperties" = 1))]
    permissions: Option<BTreeMap<String, Level>>,
    /// A new token, since GitHub refuses the one that this request got before.
    #[serde(default)]
    fresh: bool,
}

#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
struct Answer<'a> {
    token: &'a str,
    /// Null if it does not expire.
    #[serde(with = "time::serde::rfc3339::option")]
    #[schemars(with = "Option<Time>")]
    expires_at: Option<OffsetDateTime>,
    /// Only for a named service.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "BTreeMap<String, String>")]
    permissions: Option<BTreeMap<String, String>>,
    user: &'a User,
}

pub async fn handle((callers, tokens): &Needs, request: Request) -> Result<Response> {
    let caller = callers.identify(&request).await?;
    let (issued, permissions) = if caller.is_named() {
        let (issued, permissions) =
            tokens.of_grant(&caller, &token_request(request.json()?)?).await?;
        (issued, Some(permissions))
    } else {
        let BySession { session_token } = request.json()?;
        (tokens.of_session(session_token.expose_secret()).await?, None)
    };
    let token = issued.token.expose_secret();
    Response::json(&Answer {
        token,
        expires_at: issued.expires_at,
        permissions,
        user: &issued.user,
    })
}

fn token_request(body: ByGrant) -> Result<UserTokenRequest> {
    let (Whole(user @ 1..), Whole(installation @ 1..)) = (body.user_id, body.installation_id)
    else {
        return Err(Error::bad_request(
            "`userId` and `installationId` must be whole numbers from 1 up.",
        ));
    };
    let repository_ids =
        body.repository_ids.map(|ids| ids.into_iter().map(|Whole(id)| id).collect());
    let narrowing = Narrowing::new(repository_ids, body.permissions)?;
    Ok(UserTokenRequest { user, installation, narrowing, is_fresh: body.fresh })
}

#[allow(dead_code, reason = "this type only describes")]
pub fn describe() -> Docs {
    #[derive(JsonSchema)]
    #[serde(untagged)]
    enum Body {
        BySession(BySession),
        ByGrant(ByGrant),
    }
    Docs::new("getUserToken", "A user's token, if there is a named service or SERVICE_SECRET")
        .needs(Credential::ServiceSecret)
        .body::<Body>()
        .answers::<Answer>("A named service's is narrowed, and good for at least 5 minutes.")
        .fails(&[Code::NotFound])
        .calls_github()
}
