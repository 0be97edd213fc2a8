//! `GET /api/auth`: GitHub sends the browser back here, and a session begins.

use std::sync::Arc;
use std::time::Duration;

use shared::github::{GitHub, OAuth, callback_error};
use shared::http::routes::INSTALL_CALLBACK;
use shared::http::{Docs, Request, Response, Route};
use shared::session::{Sessions, SignedIn, Tokens};
use shared::state::{Flows, Mode};
use shared::{Code, Result, log};
use tokio::time::timeout;

pub const ROUTE: Route = Route::browser("/api/auth", "authError");

/// A slow listing must not use up the time of a sign-in that has already succeeded.
const LISTING_TIME: Duration = Duration::from_secs(6);

pub type Needs = (Flows, Arc<OAuth>, Arc<GitHub>, Tokens, Sessions);

pub async fn handle(needs: &Needs, request: Request) -> Result<Response> {
    let (flows, oauth, github, tokens, sessions) = needs;

    // An install's return. Its code is not tied to this browser by PKCE, so it is dropped.
    if request.query("setup_action").is_some() {
        let kept = ["installation_id", "setup_action", "state"];
        return Ok(Response::redirect(&request.forward_to(INSTALL_CALLBACK.path, &kept)));
    }

    let flow = flows.finish_sign_in(&request);
    if let Some(error) = request.query("error") {
        return Err(callback_error(error));
    }
    let flow = flow?;
    oauth.check_issuer(request.query("iss"))?;
    let code = request.query("code").ok_or(Code::BadCode)?;

    let pair = oauth.exchange(code, &flow.verifier, &request.site().url(ROUTE.path)).await?;
    let user = github.identify(&pair.access_token).await?;
    let id = tokens.sign_in(&request, &user, &pair).await?;

    // If this fails, the next status call tries again.
    let link = async {
        let listing = timeout(LISTING_TIME, github.user_installations(&pair.access_token)).await;
        sessions.link(&id.hash(), &listing.map_err(|_| Code::GitHubTimeout)??).await
    };
    if let Err(error) = link.await {
        log::tolerated("listing_failed", &error);
    }

    match flow.mode {
        Mode::Web => {
            id.set_cookie(&request);
            Ok(flow.return_to.redirect())
        }
        Mode::Mobile => {
            let session = sessions.get(id.hash()).await?.ok_or(Code::Unauthenticated)?;
            Response::json(&SignedIn::new(&id, session))
        }
    }
}

pub fn describe() -> Docs {
    Docs::new("finishSignIn", "The app's callback URL")
        .query::<String>("code", "From GitHub.")
        .query::<String>("state", "From GitHub.")
        .query::<String>("error", "From GitHub.")
        .query::<String>("iss", "From GitHub.")
        .query::<String>("setup_action", "From GitHub.")
        .query::<String>("installation_id", "From GitHub.")
        .answers::<SignedIn>("For `mode=mobile`.")
        .redirects("To `returnTo` with the session cookie, or to /account?authError=CODE.")
}

shared::main!();
