//! `POST /api/auth/logout`: ends this session, another of the user's, or all of them.

use std::process::ExitCode;

use serde::Deserialize;
use shared::http::routes::LOGOUT;
use shared::http::{Request, Response};
use shared::session::{SessionHash, SignOut, Tokens};
use shared::{Error, Result, platform};

/// A misspelt `everywhere` must not look like a success.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct Body {
    everywhere: bool,
    session_id: Option<String>,
}

pub async fn handle(tokens: &Tokens, request: Request) -> Result<Response> {
    let body = if request.body().is_empty() { Body::default() } else { request.json()? };
    let handle = body.session_id.map(|handle| {
        SessionHash::parse(&handle).ok_or_else(|| {
            Error::bad_request("`sessionId` must be an `id` from /api/auth/session?all=1.")
        })
    });
    let which = match (body.everywhere, handle.transpose()?) {
        (true, _) => SignOut::Everywhere,
        (false, Some(handle)) => SignOut::One(handle),
        (false, None) => SignOut::Here,
    };
    tokens.sign_out(&request, which).await?;
    Ok(Response::ok())
}

fn main() -> ExitCode {
    platform::serve(LOGOUT, handle)
}
