use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use time::Duration;

use crate::crypto::{random, sha256};
use crate::http::Request;
use crate::{Code, Result};

const COOKIE: &str = "gh_session";
/// More than a browser keeps for one site.
const MAX_COOKIES: usize = 200;

/// The credential. It is never stored, and `Debug` hides it.
#[derive(Debug)]
pub struct SessionId(SecretString);

/// What is stored in its place: a handle that signs no one in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct SessionHash(pub(super) String);

impl SessionId {
    pub(super) fn generate() -> Self {
        Self(hex::encode(random::<32>()).into())
    }

    /// The id in `Authorization`, or else those in cookies, which only a trusted origin may use.
    pub(super) fn presented(request: &Request) -> Result<Vec<SessionHash>> {
        match request.bearer() {
            Some(bearer) => Ok(Self::parse(bearer).iter().map(Self::hash).collect()),
            None if request.may_be_forged() => Err(Code::OriginNotAllowed.into()),
            None => Ok(Self::in_cookies(request)),
        }
    }

    /// A browser has several if another back end set one with a `Domain` or a `Path`.
    pub(super) fn in_cookies(request: &Request) -> Vec<SessionHash> {
        let cookies = request.cookies().filter(|(name, _)| *name == COOKIE);
        let ids = cookies.filter_map(|(_, value)| Self::parse(value));
        ids.take(MAX_COOKIES).map(|id| id.hash()).collect()
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        is_32_bytes_of_hex(text).then(|| Self(text.into()))
    }

    /// The hash under which the session is stored.
    pub fn hash(&self) -> SessionHash {
        SessionHash(hex::encode(sha256(self.0.expose_secret())))
    }

    /// Hands the id to the browser that made this request.
    pub fn set_cookie(&self, request: &Request) {
        request.set_cookie(COOKIE, self.0.expose_secret(), Duration::DAY);
    }

    pub(super) fn clear_cookie(request: &Request) {
        request.clear_cookie(COOKIE);
    }
}

impl ExposeSecret<str> for SessionId {
    fn expose_secret(&self) -> &str {
        self.0.expose_secret()
    }
}

impl SessionHash {
    /// Reads a handle that a client was shown.
    pub fn parse(text: &str) -> Option<Self> {
        is_32_bytes_of_hex(text).then(|| Self(text.into()))
    }

    /// 64 hex characters.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn is_32_bytes_of_hex(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}
