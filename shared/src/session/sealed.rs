//! Tokens at rest.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::crypto::{Cipher, Sealed};
use crate::github::TokenPair;
use crate::seal::Statement;

#[derive(Clone, Deserialize, Serialize)]
pub(crate) struct SealedPair {
    pub access: Sealed,
    pub refresh: Option<Sealed>,
    /// Seconds from now, and negative once it is past.
    pub expires_in: Option<f64>,
    /// Whose they are, if they are a session's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seal: Option<String>,
}

impl SealedPair {
    pub fn statement(&self, user: i64) -> Statement {
        Statement::tokens(user, &self.access, self.refresh.as_ref())
    }
}

/// The driver asks for `Debug`, and would log it.
impl fmt::Debug for SealedPair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealedPair")
    }
}

/// Tokens as `hubgate.held_tokens` has them.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Held {
    #[serde(flatten)]
    pub kind: Kind,
    #[serde(flatten)]
    pub pair: SealedPair,
    pub key_id: Option<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Kind {
    Pair,
    Narrowed {
        service: String,
        /// A hash of all that the token was made for. Its column has the name of format version 3.
        #[serde(rename = "wish")]
        cache_key: String,
    },
    Session,
}

impl Kind {
    /// The associated data. No row's ciphertext opens as another user's, or as another kind.
    pub fn owner(&self, user: i64) -> String {
        match self {
            Self::Pair => user.to_string(),
            Self::Narrowed { service, cache_key } => format!("{user} {service} {cache_key}"),
            Self::Session => String::new(),
        }
    }
}

impl Held {
    pub fn seal(cipher: &Cipher, user: i64, kind: Kind, tokens: &TokenPair) -> Self {
        let seal = |token| cipher.seal_for(&kind.owner(user), token);
        let pair = SealedPair {
            access: seal(&tokens.access_token),
            refresh: tokens.refresh_token.as_ref().map(seal),
            expires_in: tokens.expires_in.map(f64::from),
            seal: None,
        };
        Self { kind, pair, key_id: Some(cipher.key_id().into()) }
    }
}
