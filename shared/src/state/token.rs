use josekit::jws::{self, JwsHeader};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::config::{All, Load, Problems, Setting, Settings};
use crate::crypto::{Hs256, same_secret};
use crate::{Code, Result};

const CURRENT: Setting =
    Setting::new("AUTH_SESSION_SECRET", "32 or more characters; signs state tokens");
const PREVIOUS: Setting =
    Setting::new("AUTH_SESSION_SECRET_PREVIOUS", "the old value, still accepted during a rotation");

pub(super) const LIFETIME_SECONDS: i64 = 600;

/// What a state token says.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Claims {
    /// Which callback may accept it.
    #[serde(flatten)]
    pub purpose: Purpose,
    /// Also stands in the flow's cookie.
    pub csrf: String,
    /// Checked again when it comes back.
    pub return_to: String,
}

/// The two flows.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(tag = "type", rename_all = "lowercase", rename_all_fields = "camelCase")]
pub enum Purpose {
    /// A sign-in.
    OAuth {
        /// How the session is handed over.
        mode: Mode,
    },
    /// An install.
    Install {
        /// The session's hash, never its id: state travels in URLs.
        session_id: String,
    },
}

/// How a new session reaches its client.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// As a cookie.
    Web,
    /// In the callback's JSON.
    Mobile,
}

/// A token that we signed. Its time may still be up.
#[derive(Debug)]
pub struct Verified {
    /// What it says.
    pub claims: Claims,
    /// Whether its time is up.
    pub expired: bool,
}

#[derive(Deserialize, Serialize)]
struct Payload<C> {
    #[serde(flatten)]
    claims: C,
    iat: Option<i64>,
    exp: i64,
}

/// Signs with `AUTH_SESSION_SECRET`, and verifies with that or the previous secret.
pub struct StateKey {
    current: Hs256,
    previous: Option<Hs256>,
}

impl Load for StateKey {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (current, previous) =
            (settings.required(CURRENT, parse_secret), settings.optional(PREVIOUS, parse_secret))
                .all()?;
        Ok(Self { current, previous })
    }
}

/// No JWT has a newline, so this signs none.
fn proof(key: &Hs256, text: &str) -> String {
    hex::encode(key.mac(format!("proof\n{text}").as_bytes()))
}

fn parse_secret(text: &str) -> Result<Hs256, &'static str> {
    let key = Hs256::new(text).filter(|_| text.chars().count() >= 32);
    key.ok_or("must be 32 or more characters; `openssl rand -hex 32` makes one")
}

impl StateKey {
    /// Makes an HS256 JWT that lasts 10 minutes from `now`, in Unix seconds.
    pub fn sign(&self, claims: &Claims, now: i64) -> Result<String> {
        self.sign_any(claims, now)
    }

    pub(super) fn sign_any(&self, claims: &impl Serialize, now: i64) -> Result<String> {
        let payload = Payload { claims, iat: Some(now), exp: now + LIFETIME_SECONDS };
        let payload = serde_json::to_vec(&payload).map_err(|_| Code::Internal)?;
        jws::serialize_compact(&payload, &JwsHeader::new(), &self.current)
            .map_err(|_| Code::Internal.into())
    }

    /// Reads a token, or fails with [`Code::InvalidState`].
    pub fn verify(&self, token: &str, now: i64) -> Result<Verified> {
        self.verify_any(token, now).map(|(claims, expired)| Verified { claims, expired })
    }

    /// Shows another holder of the secret that we have this text too, and tells no one else.
    pub(crate) fn proof_of(&self, text: &str) -> String {
        proof(&self.current, text)
    }

    pub(crate) fn is_proof_of(&self, text: &str, given: &str) -> bool {
        [&self.current]
            .into_iter()
            .chain(&self.previous)
            .any(|key| same_secret(&proof(key, text), given))
    }

    /// The claims, and whether their time is up.
    pub(super) fn verify_any<C: DeserializeOwned>(
        &self,
        token: &str,
        now: i64,
    ) -> Result<(C, bool)> {
        let mut keys = [&self.current].into_iter().chain(&self.previous);
        let signed = keys.find_map(|key| jws::deserialize_compact(token, key).ok());
        let payload: Payload<C> = signed
            .and_then(|(payload, _)| serde_json::from_slice(&payload).ok())
            .ok_or(Code::InvalidState)?;
        Ok((payload.claims, payload.exp <= now))
    }
}
