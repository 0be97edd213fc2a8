//! `POST /api/service/installation-token`: a token for the user's own service, narrowed as it asks.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};
use shared::github::{Level, Narrowing};
use shared::http::docs::{Credential, Id, Time};
use shared::http::fields::{Whole, not_null};
use shared::http::{Docs, Request, Response, Route};
use shared::service::{Callers, InstallationTokens, Target};
use shared::unstable::TokenRequest;
use shared::{Code, Error, Result};
use time::OffsetDateTime;

pub const ROUTE: Route =
    Route::post("/api/service/installation-token", 32 << 10).without_cors().joins("cron/reconcile");

pub type Needs = (Callers, InstallationTokens);

const FULL_NAME: &str =
    r"^\.{0,2}[A-Za-z0-9_-][A-Za-z0-9_.-]{0,97}/\.{0,2}[A-Za-z0-9_-][A-Za-z0-9_.-]{0,97}$";
const TARGET: &str = "Give `installationId`, a whole number from 1 up, or else `repository` or `repositories` without `repositoryIds`.";

// A misspelt or null field would narrow nothing, and GitHub would grant everything.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(extend("oneOf" = [
    { "required": ["installationId"], "properties": { "repository": false, "repositories": false } },
    { "required": ["repository"], "properties": { "installationId": false, "repositoryIds": false, "repositories": false } },
    { "required": ["repositories"], "properties": { "installationId": false, "repositoryIds": false, "repository": false } },
]))]
struct Body {
    /// The named service that asks. Without it, the bearer must be SERVICE_SECRET.
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[serde(rename = "service")]
    #[schemars(with = "String")]
    _service: Option<String>,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Id")]
    installation_id: Option<Whole>,
    /// `OWNER/NAME`, in place of `installationId` and `repositoryIds`.
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "String", pattern(FULL_NAME))]
    repository: Option<String>,
    /// The same for several, which must have one owner.
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<String>", length(min = 1, max = 100), inner(pattern(FULL_NAME)))]
    repositories: Option<Vec<String>>,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<Id>", length(min = 1, max = 500))]
    repository_ids: Option<Vec<Whole>>,
    #[serde(default, deserialize_with = "not_null", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "BTreeMap<String, Level>", extend("minProperties" = 1))]
    permissions: Option<BTreeMap<String, Level>>,
    /// A new token that no other caller gets, and which may be revoked.
    #[serde(default)]
    fresh: bool,
}

#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
struct Answer<'a> {
    token: &'a str,
    /// At least 5 minutes away.
    #[serde(with = "time::serde::rfc3339")]
    #[schemars(with = "Time")]
    expires_at: OffsetDateTime,
    permissions: &'a BTreeMap<String, String>,
}

pub async fn handle((callers, tokens): &Needs, request: Request) -> Result<Response> {
    let caller = callers.identify(&request).await?;
    let Body {
        installation_id, repository, repositories, repository_ids, permissions, fresh, ..
    } = request.json()?;
    let has_ids = repository_ids.is_some();
    let repository_ids = repository_ids.map(|ids| ids.into_iter().map(|Whole(id)| id).collect());
    let asked = Narrowing::new(repository_ids, permissions)?;
    let wanted = match (installation_id, repository, repositories) {
        (Some(Whole(id @ 1..)), None, None) => {
            TokenRequest::new(&caller, Target::Installation(id), &asked)
        }
        (None, Some(name), None) if !has_ids => {
            TokenRequest::new(&caller, Target::Repository(name), &asked)
        }
        (None, None, Some(names)) if !has_ids => TokenRequest::by_names(&caller, names, &asked),
        _ => Err(Error::bad_request(TARGET)),
    }?;
    let issued = if fresh { tokens.fresh(&wanted).await? } else { tokens.shared(&wanted).await? };
    Response::json(&Answer {
        token: issued.token.expose_secret(),
        expires_at: issued.expires_at,
        permissions: &issued.permissions,
    })
}

pub fn describe() -> Docs {
    Docs::new(
        "getInstallationToken",
        "A token for an installation, if there is a named service or SERVICE_SECRET",
    )
    .needs(Credential::ServiceSecret)
    .body::<Body>()
    .answers::<Answer>(
        "Without `repositoryIds` or `permissions`, it has all that the service may have.",
    )
    .fails(&[Code::NotAccessible])
    .calls_github()
}
