//! `GET /api/install/callback`: GitHub sends the browser back here after an install.

use std::sync::Arc;

use shared::github::GitHub;
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::session::Tokens;
use shared::state::{Flows, Install, ReturnTo};
use shared::{Code, Error, Result};

pub const ROUTE: Route = Route::browser("/api/install/callback", "installError");

pub type Needs = (Flows, Tokens, Arc<GitHub>);

pub async fn handle(needs: &Needs, request: Request) -> Result<Response> {
    let (flows, tokens, github) = needs;
    let install = flows.finish_install(&request);

    // Someone who is no owner has asked one to approve. There is nothing to link yet.
    if request.query("setup_action") == Some("request") {
        let return_to = match install {
            Ok(Install::Ours { return_to, .. }) => return_to,
            _ => ReturnTo::new(request.site(), None),
        };
        return Ok(return_to.redirect_with("install", "pending"));
    }

    let install = install?;
    let id: i64 = request
        .number("installation_id")?
        .ok_or_else(|| Error::bad_request("`installation_id` is missing."))?;
    let (began_by, return_to) = match install {
        Install::Ours { session, return_to } => (session, return_to),
        // A sign-in lists the user's installations, and so finds this one if it is theirs.
        Install::Unproven { return_to } => return Ok(return_to.after_sign_in(request.site())),
    };

    let user = tokens.authorize(&request).await?;
    if user.session().as_str() != began_by {
        return Err(Code::SessionMismatch.into());
    }
    // Anyone can write an `installation_id` into a URL. Only GitHub's own list is believed.
    let list = |token| async move {
        let listing = github.user_installations(&token).await?;
        if listing.items.iter().any(|installation| installation.id == id) {
            return Ok(listing);
        }
        Err(github.explain_absence(&token, id).await)
    };
    user.link(&user.with_token(list).await?).await?;
    Ok(return_to.redirect())
}

pub fn describe() -> Docs {
    Docs::new("finishInstall", "The app's setup URL")
        .needs(Credential::MaybeSession)
        .query::<String>("installation_id", "From GitHub.")
        .query::<String>("setup_action", "From GitHub.")
        .query::<String>("state", "From GitHub.")
        .redirects("To `returnTo`, to a sign-in, or to /account?installError=CODE.")
}

// Written by `hubgate generate` from the routes that name this function.
fn main() -> std::process::ExitCode {
    shared::serve!(self)
}
// End of what `hubgate generate` writes.
