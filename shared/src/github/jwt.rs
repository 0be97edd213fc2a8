//! Proving to GitHub that a call is the app's own.

use std::sync::atomic::{AtomicI64, Ordering};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::json;
use time::{Duration, OffsetDateTime};
use tokio::sync::Mutex;
use tokio::time::timeout;

use super::kms;
use super::signer::Signer;
use crate::config::{All, Load, Problems, Setting, Settings};
use crate::crypto::{Rs256, Token};
use crate::error::Hint;
use crate::{Code, Error, Result};

const APP_ID: Setting = Setting::new("GITHUB_APP_ID", "from the app's settings page");

/// A JWT is dated a minute back, so a smaller difference between the clocks is not why it failed.
const HARMLESS_SECONDS: u64 = 30;
/// Of its nine minutes. The rest is for a long listing, whose calls share one.
const USED_SECONDS: i64 = 420;
const TO_SIGN: std::time::Duration = std::time::Duration::from_secs(4);

/// The app's id and private key.
pub(super) struct AppKey {
    pub id: u64,
    signer: Signer,
    /// With when it was made, by GitHub's clock.
    last: Mutex<Option<(Token, i64)>>,
    /// How far GitHub's clock is ahead of ours, as its last refusal showed.
    seconds_ahead: AtomicI64,
}

impl Load for AppKey {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (id, signer) = (
            settings.required(APP_ID, |id| id.parse().map_err(|_| "must be the app's numeric id")),
            settings.load(),
        )
            .all()?;
        Ok(Self { id, signer, last: Mutex::default(), seconds_ahead: AtomicI64::new(0) })
    }
}

impl AppKey {
    /// Makes a call with a JWT. If GitHub refuses that and has another time, it gets one of its own.
    pub async fn with_jwt<T, F>(&self, call: impl Fn(Token) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let assumed = self.seconds_ahead.load(Ordering::Relaxed);
        let ahead = match call(self.jwt(assumed).await?).await {
            Err(Error { hint: Some(Hint::ClockAhead(ahead)), .. })
                if ahead.abs_diff(assumed) > HARMLESS_SECONDS =>
            {
                ahead
            }
            outcome => return outcome.map_err(|error| self.blame_key(error)),
        };
        self.seconds_ahead.store(ahead, Ordering::Relaxed);
        call(self.jwt(ahead).await?).await.map_err(|error| self.blame_key(error))
    }

    /// The time at GitHub, by which its tokens expire.
    pub fn now(&self) -> OffsetDateTime {
        let ahead = Duration::seconds(self.seconds_ahead.load(Ordering::Relaxed));
        OffsetDateTime::now_utc().saturating_add(ahead)
    }

    /// The last one, until near its end. Calls that need a new one wait for the same.
    async fn jwt(&self, seconds_ahead: i64) -> Result<Token> {
        let get = async {
            let mut last = self.last.lock().await;
            let now = OffsetDateTime::now_utc().unix_timestamp() + seconds_ahead;
            match &*last {
                Some((jwt, made_at)) if (0..USED_SECONDS).contains(&(now - made_at)) => {
                    Ok(jwt.clone())
                }
                _ => Ok(last.insert((self.sign(now).await?, now)).0.clone()),
            }
        };
        timeout(TO_SIGN, get)
            .await
            .unwrap_or_else(|_| Err(kms::failed("it did not answer in time")))
    }

    async fn sign(&self, now: i64) -> Result<Token> {
        let claims = json!({ "iat": now - 60, "exp": now + 540, "iss": self.id.to_string() });
        let unsigned = Rs256::unsigned_jwt(&claims.to_string()).ok_or(Code::Internal)?;
        let signature = self.signer.sign(unsigned.as_bytes()).await?;
        Ok(format!("{unsigned}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature)).into())
    }

    fn blame_key(&self, error: Error) -> Error {
        if error.code() != Code::Reauthenticate {
            return error;
        }
        Error::new(
            Code::Misconfigured,
            format!("GitHub refused GITHUB_APP_ID or {}.", self.signer.setting()),
        )
    }
}
