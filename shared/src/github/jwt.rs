//! Proving to GitHub that a call is the app's own.

use std::sync::atomic::{AtomicI64, Ordering};

use josekit::jws::{self, JwsHeader};
use serde_json::json;
use time::{Duration, OffsetDateTime};

use crate::certificates::pem_blocks;
use crate::config::{All, Load, Problems, Setting, Settings};
use crate::crypto::{Rs256, Token};
use crate::error::Hint;
use crate::{Code, Error, Result};

const APP_ID: Setting = Setting::new("GITHUB_APP_ID", "from the app's settings page");
const PRIVATE_KEY: Setting = Setting::new(
    "GITHUB_PRIVATE_KEY",
    "PKCS#1 or PKCS#8, with real newlines, `\\n`, or as base64 of the file",
);

/// A JWT is dated a minute back, so a smaller difference between the clocks is not why it failed.
const HARMLESS_SECONDS: u64 = 30;

/// The app's id and private key.
pub(super) struct AppKey {
    pub id: u64,
    key: Rs256,
    /// How far GitHub's clock is ahead of ours, as its last refusal showed.
    seconds_ahead: AtomicI64,
}

impl Load for AppKey {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (id, key) = (
            settings.required(APP_ID, |id| id.parse().map_err(|_| "must be the app's numeric id")),
            settings.required(PRIVATE_KEY, |text| {
                let key = pem_blocks(text).iter().find_map(|der| Rs256::from_der(der));
                key.ok_or("must be the whole text of the app's .pem file")
            }),
        )
            .all()?;
        Ok(Self { id, key, seconds_ahead: AtomicI64::new(0) })
    }
}

impl AppKey {
    /// Makes a call with a JWT. If GitHub refuses that and has another time, it gets one of its own.
    pub async fn with_jwt<T, F>(&self, call: impl Fn(Token) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let assumed = self.seconds_ahead.load(Ordering::Relaxed);
        let ahead = match call(self.jwt(assumed)?).await {
            Err(Error { hint: Some(Hint::ClockAhead(ahead)), .. })
                if ahead.abs_diff(assumed) > HARMLESS_SECONDS =>
            {
                ahead
            }
            outcome => return outcome.map_err(blame_key),
        };
        self.seconds_ahead.store(ahead, Ordering::Relaxed);
        call(self.jwt(ahead)?).await.map_err(blame_key)
    }

    /// The time at GitHub, by which its tokens expire.
    pub fn now(&self) -> OffsetDateTime {
        let ahead = Duration::seconds(self.seconds_ahead.load(Ordering::Relaxed));
        OffsetDateTime::now_utc().saturating_add(ahead)
    }

    fn jwt(&self, seconds_ahead: i64) -> Result<Token> {
        let now = OffsetDateTime::now_utc().unix_timestamp() + seconds_ahead;
        let claims = json!({ "iat": now - 60, "exp": now + 540, "iss": self.id.to_string() });
        let mut header = JwsHeader::new();
        header.set_token_type("JWT");
        let jwt = jws::serialize_compact(claims.to_string().as_bytes(), &header, &self.key);
        Ok(jwt.map_err(|_| Code::Internal)?.into())
    }
}

fn blame_key(error: Error) -> Error {
    match error.code() {
        Code::Reauthenticate => {
            Error::new(Code::Misconfigured, "GitHub refused GITHUB_APP_ID or GITHUB_PRIVATE_KEY.")
        }
        _ => error,
    }
}
