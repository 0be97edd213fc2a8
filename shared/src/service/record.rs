//! Who was handed which token. No token leaves before this is written.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use secrecy::ExposeSecret;
use serde::Serialize;

use crate::crypto::{Token, sha256};
use crate::github::Narrowing;
use crate::scope::Scope;

/// A row of `hubgate.token_records`.
#[derive(Default, Serialize)]
pub(crate) struct Record<'a> {
    pub token_sha256: String,
    pub request_id: String,
    pub service: Option<&'a str>,
    pub issuer: Option<&'a str>,
    pub subject: Option<&'a str>,
    pub user_id: Option<i64>,
    pub installation_id: Option<i64>,
    pub narrowing: Option<&'a Narrowing>,
}

impl Record<'_> {
    /// For the request that is being served, and as yet for no token.
    pub fn begin() -> Self {
        let Scope { request_id, .. } = Scope::current().unwrap_or_else(|| Scope::new(None));
        Self { request_id: request_id.to_string(), ..Self::default() }
    }

    pub fn of(self, token: &Token) -> Self {
        Self { token_sha256: token_sha256(token.expose_secret()), ..self }
    }
}

/// How GitHub's audit log names a token.
pub(crate) fn token_sha256(token: &str) -> String {
    BASE64_STANDARD.encode(sha256(token))
}
