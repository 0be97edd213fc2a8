//! Checking and revoking a user's token.
//!
//! GitHub answers 404 for a token that is dead. But so does a wrong address, and a wrong client secret
//! may. So a 404 counts only if it is in GitHub's own form, the same API refuses the token, and GitHub
//! has just shown that it takes the secret.

use std::time::{Duration, Instant};

use http::{Method, StatusCode};
use secrecy::ExposeSecret;
use serde_json::json;

use super::OAuth;
use super::answer::{send, unavailable};
use crate::crypto::Token;
use crate::{Code, Error, Result};

const TIMEOUT: Duration = Duration::from_secs(3);
/// How long GitHub's word on the secret stands. Asking costs one of the hour's 2,000 token requests.
const JUST_NOW: Duration = Duration::from_secs(5);

impl OAuth {
    /// False if GitHub does not know it, which proves it dead only if the secret is right.
    pub(crate) async fn revoke(&self, token: &Token) -> Result<bool> {
        self.about_token(Method::DELETE, StatusCode::NO_CONTENT, token).await
    }

    /// Why the API refuses a token: [`Code::Reauthenticate`] only if it is dead.
    pub(crate) async fn explain_refusal(&self, token: &Token) -> Error {
        match self.about_token(Method::POST, StatusCode::OK, token).await {
            Ok(true) => unavailable("GitHub refuses a token that it says is good. Try again."),
            Ok(false) => self.confirm_secret().await.err().unwrap_or(Code::Reauthenticate.into()),
            Err(error) => error,
        }
    }

    /// Only a client whose secret is right is told that its code is wrong.
    pub(crate) async fn confirm_secret(&self) -> Result<()> {
        let mut last = self.secret_check.lock().await;
        if let Some((_, outcome)) = last.as_ref().filter(|(at, _)| at.elapsed() < JUST_NOW) {
            return outcome.clone();
        }
        let outcome = match self.request_tokens(&[("code", "none")], TIMEOUT).await {
            Err(error) if error.code() == Code::BadCode => Ok(()),
            Err(error) if error.code() != Code::Reauthenticate => Err(error),
            _ => Err(unavailable("GitHub did not say whether it takes GITHUB_CLIENT_SECRET.")),
        };
        last.insert((Instant::now(), outcome)).1.clone()
    }

    async fn about_token(&self, method: Method, known: StatusCode, token: &Token) -> Result<bool> {
        let body = json!({ "access_token": token.expose_secret() });
        let answer = send(self.as_client(method, "token").json(&body).timeout(TIMEOUT)).await?;
        match answer.status {
            status if status == known => Ok(true),
            StatusCode::UNAUTHORIZED => Err(Code::Misconfigured.into()),
            _ if answer.is_not_found() => self.confirm_refused(token).await.map(|()| false),
            _ => Err(answer.unexpected()),
        }
    }

    async fn confirm_refused(&self, token: &Token) -> Result<()> {
        let request = self.github.authorized(Method::GET, self.github.endpoint("/user"), token);
        match send(request.timeout(TIMEOUT)).await?.status {
            StatusCode::UNAUTHORIZED => Ok(()),
            _ => Err(unavailable(
                "GitHub answered 404 for a token that its API does not refuse. Try again, or check \
                 GITHUB_API_URL and GITHUB_CLIENT_SECRET.",
            )),
        }
    }
}
