//! `POST /api/github/graphql`: runs one allowed operation as the signed-in user.

use std::process::ExitCode;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use shared::github::{GitHub, Operation};
use shared::http::routes::GRAPHQL;
use shared::http::{Request, Response};
use shared::session::Tokens;
use shared::{Code, Error, Result, platform};

pub type Needs = (Tokens, Arc<GitHub>);

/// It has no field for a `query`: the server sends its own text.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Call<'a> {
    #[serde(default)]
    operation_name: Value,
    #[serde(borrow, default = "no_variables")]
    variables: &'a RawValue,
}

fn no_variables<'a>() -> &'a RawValue {
    serde_json::from_str("{}").expect("valid JSON")
}

pub async fn handle((tokens, github): &Needs, request: Request) -> Result<Response> {
    let user = tokens.authorize_counted(&request).await?;
    let Call { operation_name, variables } = request.json()?;
    let operation = operation_name.as_str().and_then(Operation::named);
    let operation = operation.ok_or(Code::OperationNotAllowed)?;
    if !variables.get().starts_with('{') {
        return Err(Error::bad_request("`variables` must be an object, or absent."));
    }
    let run = |token| async move { github.graphql(&token, operation.query, variables).await };
    Ok(user.with_token(run).await?.into())
}

fn main() -> ExitCode {
    platform::serve(GRAPHQL, handle)
}
