//! `POST /api/auth/logout`: ends this session, another of the user's, or all of them.

use schemars::JsonSchema;
use serde::Deserialize;
use shared::http::docs::{Credential, Done, Hex64, Id};
use shared::http::fields::Whole;
use shared::http::{Docs, Request, Response, Route};
use shared::session::{SessionHash, SignOut, Tokens};
use shared::{Code, Error, Result};

pub const ROUTE: Route = Route::post("/api/auth/logout", 4 << 10);

// A misspelt `everywhere` must not look like a success.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct Body {
    everywhere: bool,
    #[schemars(with = "Option<Hex64>")]
    session_id: Option<String>,
    /// The user whom the page shows. If the session is another's, nothing changes.
    #[schemars(with = "Option<Id>")]
    user_id: Option<Whole>,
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
    tokens.expect_user(&request, body.user_id.map(|Whole(id)| id)).await?;
    tokens.sign_out(&request, which).await?;
    Ok(Response::ok())
}

pub fn describe() -> Docs {
    Docs::new("signOut", "End this session, another, or all")
        .needs(Credential::MaybeSession)
        .optional_body::<Body>()
        .answers::<Done>("Done.")
        .fails(&[Code::Unauthenticated, Code::OtherUser])
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/cron/_revoke.rs"))]
#[path = "../cron/_revoke.rs"]
pub mod api_cron_revoke;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/cron/_revoke.rs"))]
        api_cron_revoke,
    }
}
// End of what `hubgate generate` writes.
