use std::sync::Arc;
use std::time::{Duration, Instant};

use http::Method;
use http::header::ACCEPT;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use tokio::sync::Mutex;
use url::Url;

use super::GitHub;
use super::answer::{send, tells_of_rate_limit, unavailable};
use super::pages::client_id;
use crate::config::{All, Load, Problems, Setting, Settings};
use crate::crypto::Token;
use crate::{Code, Error, Result};

const CLIENT_SECRET: Setting = Setting::new("GITHUB_CLIENT_SECRET", "from the app's settings page");

/// What GitHub issues. An app that opted out of expiry gets only the access token.
#[derive(Debug, Deserialize)]
pub struct TokenPair {
    /// Acts as the user.
    pub access_token: Token,
    pub(crate) refresh_token: Option<Token>,
    pub(crate) expires_in: Option<u32>,
}

impl AsRef<Self> for TokenPair {
    fn as_ref(&self) -> &Self {
        self
    }
}

/// The calls that need the app's client secret.
pub struct OAuth {
    pub(crate) github: Arc<GitHub>,
    client_id: String,
    client_secret: SecretString,
    /// What GitHub last said of the secret, and when.
    pub(super) secret_check: Mutex<Option<(Instant, Result<()>)>>,
}

impl Load for OAuth {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let secret = settings.required(CLIENT_SECRET, |text| Ok(text.into()));
        let (github, client_id, client_secret) =
            (settings.load(), client_id(settings), secret).all()?;
        Ok(Self { github, client_id, client_secret, secret_check: Mutex::default() })
    }
}

impl OAuth {
    /// Refuses a callback that names an issuer other than github.com, when GitHub is github.com.
    pub fn check_issuer(&self, issuer: Option<&str>) -> Result<()> {
        let foreign = issuer.is_some_and(|issuer| issuer != "https://github.com/login/oauth");
        if foreign && self.github.hosts.is_github_com() {
            return Err(Code::InvalidState.into());
        }
        Ok(())
    }

    /// Trades a callback's code for tokens.
    pub async fn exchange(
        &self,
        code: &str,
        verifier: &SecretString,
        callback: &Url,
    ) -> Result<TokenPair> {
        self.request_tokens(
            &[
                ("code", code),
                ("code_verifier", verifier.expose_secret()),
                ("redirect_uri", callback.as_str()),
            ],
            self.github.limits.new_token,
        )
        .await
    }

    /// Kills the old pair at once. A dead refresh token fails with [`Code::Reauthenticate`].
    pub(crate) async fn refresh(&self, token: &Token) -> Result<TokenPair> {
        let grant = [("grant_type", "refresh_token"), ("refresh_token", token.expose_secret())];
        self.request_tokens(&grant, self.github.limits.new_token).await
    }

    pub(super) fn as_client(&self, method: Method, path: &str) -> reqwest::RequestBuilder {
        let url = self.github.hosts.api(&format!("/applications/{}/{path}", self.client_id));
        self.github
            .request(method, url)
            .basic_auth(&self.client_id, Some(self.client_secret.expose_secret()))
    }

    pub(super) async fn request_tokens(
        &self,
        grant: &[(&str, &str)],
        timeout: Duration,
    ) -> Result<TokenPair> {
        #[derive(Deserialize)]
        struct Refusal {
            error: String,
        }

        let client = [
            ("client_id", &*self.client_id),
            ("client_secret", self.client_secret.expose_secret()),
        ];
        let request =
            self.github.post(self.github.hosts.web("/login/oauth/access_token")).timeout(timeout);
        let answer =
            send(request.header(ACCEPT, "application/json").form(&[&client, grant].concat()))
                .await?;
        // Refusals come with status 200, and sometimes 400.
        match serde_json::from_slice(&answer.body) {
            Ok(Refusal { error }) if error == "bad_refresh_token" => {
                Err(Code::Reauthenticate.into())
            }
            Ok(Refusal { .. }) if tells_of_rate_limit(&String::from_utf8_lossy(&answer.body)) => {
                Err(answer.rate_limit())
            }
            Ok(Refusal { error }) => Err(callback_error(&error)),
            // This 401 is about the client, and must not end a session.
            Err(_) if answer.status == 401 => Err(Code::Misconfigured.into()),
            Err(_) => answer.json(),
        }
    }
}

/// What an OAuth `error` value means.
pub fn callback_error(error: &str) -> Error {
    let misconfigured = |message| Error::new(Code::Misconfigured, message);
    match error {
        "access_denied" => Code::AccessDenied.into(),
        "bad_verification_code" => Code::BadCode.into(),
        "unverified_user_email" => Code::UnverifiedEmail.into(),
        "incorrect_client_credentials" => {
            misconfigured("GitHub refused GITHUB_CLIENT_ID or GITHUB_CLIENT_SECRET.")
        }
        "redirect_uri_mismatch" => {
            misconfigured("The app's callback URL on GitHub is not NEXT_PUBLIC_APP_URL/api/auth.")
        }
        "application_suspended" => misconfigured("GitHub has suspended the app."),
        _ => unavailable("GitHub refused with an error that Hubgate does not know. Try again."),
    }
}
