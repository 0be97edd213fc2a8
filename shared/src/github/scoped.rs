//! Narrowing a user's token to one account. The result outlives its parent, even its revocation.

use std::collections::BTreeMap;

use http::Method;
use secrecy::ExposeSecret;
use serde::Deserialize;
use serde_json::json;
use time::OffsetDateTime;

use super::answer::send;
use super::{Narrowing, OAuth, TokenPair};
use crate::crypto::Token;
use crate::http::answered_at;
use crate::{Code, Result};

pub(crate) struct Scoped {
    /// It has no refresh token.
    pub tokens: TokenPair,
    /// If GitHub told them.
    pub permissions: Option<BTreeMap<String, String>>,
}

impl AsRef<TokenPair> for Scoped {
    fn as_ref(&self) -> &TokenPair {
        &self.tokens
    }
}

#[derive(Deserialize)]
struct Authorization {
    token: Token,
    #[serde(default, with = "time::serde::rfc3339::option")]
    expires_at: Option<OffsetDateTime>,
    installation: Option<Granted>,
}

#[derive(Deserialize)]
struct Granted {
    permissions: Option<BTreeMap<String, String>>,
}

impl OAuth {
    /// It fails with [`Code::Reauthenticate`] if GitHub does not know the parent.
    pub(crate) async fn narrow(
        &self,
        parent: &Token,
        account: i64,
        narrowing: &Narrowing,
    ) -> Result<Scoped> {
        let mut body = json!(narrowing);
        (body["access_token"], body["target_id"]) = (parent.expose_secret().into(), account.into());
        let request =
            self.as_client(Method::POST, "token/scoped").timeout(self.github.limits.new_token);
        let answer = send(request.json(&body)).await?;
        let Authorization { token, expires_at, installation } = match answer.status.as_u16() {
            404 if answer.is_not_found() => return Err(Code::Reauthenticate.into()),
            401 => return Err(Code::Misconfigured.into()),
            403 | 422 => return Err(Narrowing::refused(&answer)),
            _ => answer.json()?,
        };
        let left = |at: OffsetDateTime| {
            (at.unix_timestamp() - answered_at(&answer.headers)).try_into().unwrap_or(0)
        };
        let tokens = TokenPair {
            access_token: token,
            refresh_token: None,
            expires_in: expires_at.map(left),
        };
        Ok(Scoped { tokens, permissions: installation.and_then(|granted| granted.permissions) })
    }
}
