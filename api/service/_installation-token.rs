//! `POST /api/service/installation-token`: a token for the user's own service, narrowed as it asks.

use std::collections::BTreeMap;
use std::num::ParseIntError;

use schemars::JsonSchema;
use secrecy::ExposeSecret;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use shared::github::{Level, Narrowing};
use shared::http::docs::{Credential, Id, Time};
use shared::http::{Docs, Request, Response, Route};
use shared::service::{InstallationTokens, ServiceSecret};
use shared::{Code, Error, Result};
use time::OffsetDateTime;

pub const ROUTE: Route =
    Route::post("/api/service/installation-token", 32 << 10).without_cors().joins("cron/reconcile");

pub type Needs = (ServiceSecret, InstallationTokens);

// A misspelt or null field would narrow nothing, and GitHub would grant everything.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Body {
    #[schemars(with = "Id")]
    installation_id: Whole,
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

/// An integer, which JSON may write as `7.0`. It is read from its text, since a float could be
/// rounded to another id.
#[derive(Deserialize)]
#[serde(try_from = "Box<RawValue>")]
struct Whole(i64);

impl TryFrom<Box<RawValue>> for Whole {
    type Error = ParseIntError;

    fn try_from(number: Box<RawValue>) -> Result<Self, Self::Error> {
        number.get().strip_suffix(".0").unwrap_or(number.get()).parse().map(Self)
    }
}

fn not_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    field: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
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

pub async fn handle((secret, tokens): &Needs, request: Request) -> Result<Response> {
    secret.require(&request)?;
    let Body { installation_id: Whole(installation_id), repository_ids, permissions, fresh } =
        request.json()?;
    if installation_id < 1 {
        return Err(Error::bad_request("`installationId` must be a whole number from 1 up."));
    }
    let repository_ids = repository_ids.map(|ids| ids.into_iter().map(|Whole(id)| id).collect());
    let narrowing = Narrowing::new(repository_ids, permissions)?;
    let issued = match fresh {
        true => tokens.issue_fresh(installation_id, &narrowing).await?,
        false => tokens.issue(installation_id, &narrowing).await?,
    };
    Response::json(&Answer {
        token: issued.token.expose_secret(),
        expires_at: issued.expires_at,
        permissions: &issued.permissions,
    })
}

pub fn describe() -> Docs {
    Docs::new("getInstallationToken", "A token for an installation, if SERVICE_SECRET is set")
        .needs(Credential::ServiceSecret)
        .body::<Body>()
        .answers::<Answer>("Without `repositoryIds` or `permissions`, it has all of them.")
        .fails(&[Code::NotAccessible])
        .calls_github()
}
