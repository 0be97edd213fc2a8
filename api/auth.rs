//! `GET /api/auth`: GitHub sends the browser back here, and a session or a grant begins.

use std::sync::Arc;

use secrecy::SecretString;
use serde_json::json;
use shared::github::{OAuth, TokenPair, callback_error};
use shared::grants::Consent;
use shared::http::paths::INSTALL_CALLBACK;
use shared::http::{Docs, Request, Response, Route};
use shared::session::{GateComparison, PendingSignIn, SignedIn, Tokens};
use shared::state::{Flows, Mode};
use shared::{Code, Result};

pub const ROUTE: Route = Route::browser("/api/auth", "authError");

pub type Needs = (Flows, Arc<OAuth>, Tokens, GateComparison, Consent);

pub async fn handle(
    needs @ (flows, _, tokens, gate, consent): &Needs,
    request: Request,
) -> Result<Response> {
    // `doctor` asks this function, since it is the one that admits people.
    if let Some(is_same) = gate.answer(&request) {
        let version = env!("CARGO_PKG_VERSION");
        return Response::json(&json!({ "sameGate": is_same, "version": version }));
    }
    // An install's return. Its code is not tied to this browser by PKCE, so it is dropped.
    if request.query("setup_action").is_some() {
        let kept = ["installation_id", "setup_action", "state"];
        return Ok(Response::redirect(&request.forward_to(INSTALL_CALLBACK, &kept)));
    }
    if let Some((handoff, verifier)) = flows.finish_handoff(&request)? {
        let code = async {
            check_refusal(&request)?;
            tokens.hold(&handoff, admit(needs, &request, &verifier).await?).await
        };
        return handoff.redirect(&code.await);
    }

    if let Some((granting, verifier)) = flows.finish_grant(&request)? {
        check_refusal(&request)?;
        let exchange = exchange(needs, &request, &verifier);
        return Ok(consent.finish(&request, &granting, exchange).await?.redirect());
    }
    sign_in(needs, &request).await.inspect_err(|_| flows.keep_return_to(&request))
}

async fn sign_in(needs: &Needs, request: &Request) -> Result<Response> {
    let (flows, _, tokens, ..) = needs;
    let flow = flows.finish_sign_in(request);
    check_refusal(request)?;
    let flow = flow?;
    let (id, session) = tokens.begin(request, admit(needs, request, &flow.verifier).await?).await?;
    match flow.mode {
        Mode::Web => {
            id.set_cookie(request);
            Ok(flow.return_to.redirect())
        }
        Mode::Mobile => Response::json(&SignedIn::new(&id, session)),
    }
}

fn check_refusal(request: &Request) -> Result<()> {
    request.query("error").map(callback_error).map_or(Ok(()), Err)
}

async fn admit(needs: &Needs, request: &Request, verifier: &SecretString) -> Result<PendingSignIn> {
    let (_, _, tokens, ..) = needs;
    tokens.get_ready();
    tokens.admit(request, &exchange(needs, request, verifier).await?).await
}

async fn exchange(needs: &Needs, request: &Request, verifier: &SecretString) -> Result<TokenPair> {
    let (_, oauth, tokens, ..) = needs;
    oauth.check_issuer(request.query("iss"))?;
    let code = request.query("code").ok_or(Code::BadCode)?;
    tokens.exchange(code, verifier, request.site().url(ROUTE.path)).await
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
        .redirects("To `returnTo` with the session cookie, to a hand-off's URL, or to /account?authError=CODE.")
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/auth/_grants.rs"))]
#[path = "auth/_grants.rs"]
pub mod api_auth_grants;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/auth/_grants.rs"))]
        api_auth_grants,
    }
}
// End of what `hubgate generate` writes.
