//! `/api/auth/grants`: which services may act as the user while they are away.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use shared::grants::{Consent, Grant};
use shared::http::docs::{Credential, Done, Id};
use shared::http::fields::Whole;
use shared::http::{Docs, Request, Response, Route};
use shared::session::Tokens;
use shared::{Code, Result};

pub const ROUTE: Route =
    Route::post("/api/auth/grants", 16 << 10).with_methods("GET, POST").joins("auth");

// A misspelt `revoke` must not begin a granting.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Body {
    service: String,
    #[serde(default)]
    revoke: bool,
    /// That of the offer which the user was shown.
    version: Option<String>,
    /// Where the browser goes after GitHub.
    return_to: Option<String>,
    /// The user whom the page shows. If the session is another's, nothing changes.
    #[schemars(with = "Option<Id>")]
    user_id: Option<Whole>,
}

#[derive(JsonSchema, Serialize)]
struct Listed {
    grants: Vec<Grant>,
}

#[derive(JsonSchema, Serialize)]
struct Begun {
    /// GitHub's page, to which the browser is to go.
    url: String,
}

pub async fn handle((consent, tokens): &(Consent, Tokens), request: Request) -> Result<Response> {
    if request.method() == "GET" {
        return Response::json(&Listed { grants: consent.list(&request).await? });
    }
    let Body { service, revoke, version, return_to, user_id } = request.json()?;
    tokens.expect_user(&request, user_id.map(|Whole(id)| id)).await?;
    if revoke {
        return consent.revoke(&request, &service).await.map(|()| Response::ok());
    }
    let url = consent.begin(&request, &service, version.as_deref(), return_to.as_deref()).await?;
    Response::json(&Begun { url: url.into() })
}

#[allow(dead_code, reason = "this type only describes")]
pub fn describe() -> Docs {
    #[derive(JsonSchema)]
    #[serde(untagged)]
    enum Changed {
        Begun(Begun),
        Revoked(Done),
    }
    let change =
        Docs::new("changeGrant", "Begin to grant a service, which takes the cookie, or revoke it")
            .needs(Credential::Session)
            .body::<Body>()
            .answers::<Changed>("For a granting, where to send the browser.")
            .fails(&[Code::NotFound, Code::OtherUser]);
    Docs::new("listGrants", "The services that may act as the user, or could")
        .needs(Credential::Session)
        .answers::<Listed>("By name.")
        .and(change)
}
