//! `/api/auth/verify`: tells a reverse proxy whether its visitor is signed in, and as whom.

use std::sync::Arc;

use shared::http::docs::{Credential, Done};
use shared::http::{Docs, Request, Response, Route};
use shared::session::{Gate, Sessions};
use shared::state::ReturnTo;
use shared::{Code, Result};

pub const ROUTE: Route = Route::get("/api/auth/verify").with_any_method().joins("auth/session");

pub type Needs = (Sessions, Arc<Gate>);

pub async fn handle((sessions, gate): &Needs, request: Request) -> Result<Response> {
    // Without a list, a lost setting would open the app behind to all of GitHub.
    if !gate.is_on {
        return Err(Code::NotFound.into());
    }
    let user = match sessions.find_by_cookie(&request).await? {
        Some(session) => session.user,
        None if request.flag("redirect") && request.is_page_load() => {
            return Ok(ReturnTo::new(request.site(), request.header("x-forwarded-uri"))
                .after_sign_in(request.site()));
        }
        None => return Err(Code::Unauthenticated.into()),
    };
    let response = Response::ok()
        .text_header("x-auth-request-user", &user.login)?
        .text_header("x-auth-request-user-id", &user.id.to_string())?;
    match user.email {
        Some(email) => response.text_header("x-auth-request-email", &email),
        None => Ok(response),
    }
}

pub fn describe() -> Docs {
    Docs::new("verifyVisitor", "For a reverse proxy, with any method, if a SIGN_IN_* list is set")
        .needs(Credential::Cookie)
        .query::<String>("redirect", "With `1`, a page load that is signed out gets 302.")
        .redirects("To the sign-in, which comes back to X-Forwarded-Uri.")
        .answers::<Done>("With X-Auth-Request-User, -User-Id and, if it is known, -Email.")
        .fails(&[Code::NotFound])
}
