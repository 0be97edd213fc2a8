//! `POST /api/github/graphql`: runs one allowed operation as the signed-in user.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use shared::github::{GitHub, GraphqlAnswer, Operation};
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::session::Tokens;
use shared::unstable::Operations;
use shared::{Code, Error, Result};

pub const ROUTE: Route = Route::post("/api/github/graphql", 256 << 10);

pub type Needs = (Tokens, Arc<GitHub>, Operations);

/// A `query` is ignored: the server sends its own text.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("required" = ["operationName"]))]
struct Call<'a> {
    #[serde(default)]
    #[schemars(extend("$ref" = "#/components/schemas/OperationName"))]
    operation_name: Value,
    #[serde(borrow, default = "no_variables")]
    #[schemars(with = "Map<String, Value>")]
    variables: &'a RawValue,
}

fn no_variables<'a>() -> &'a RawValue {
    serde_json::from_str("{}").expect("valid JSON")
}

pub async fn handle((tokens, github, operations): &Needs, request: Request) -> Result<Response> {
    let user = tokens.authorize_counted(&request).await?;
    let Call { operation_name, variables } = request.json()?;
    let text =
        |name| Operation::named(name).map(|ours| ours.query).or_else(|| operations.text(name));
    let query = operation_name.as_str().and_then(text).ok_or(Code::OperationNotAllowed)?;
    if !variables.get().starts_with('{') {
        return Err(Error::bad_request("`variables` must be an object, or absent."));
    }
    let run = |token| async move { github.graphql(&token, query, variables).await };
    Ok(user.with_token(run).await?.into())
}

pub fn describe() -> Docs {
    Docs::new("runOperation", "Run an allowed operation as the user")
        .needs(Credential::Session)
        .body::<Call>()
        .answers::<GraphqlAnswer>("GitHub's answer, with its x-ratelimit-* headers.")
        .calls_github()
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/service/_user-token.rs"))]
#[path = "../service/_user-token.rs"]
pub mod api_service_user_token;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/service/_user-token.rs"))]
        api_service_user_token,
    }
}
// End of what `hubgate generate` writes.
