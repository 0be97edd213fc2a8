use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use subtle::ConstantTimeEq;

use crate::config::{All, Load, Problems, Setting, Settings};
use crate::{Code, Result};

const CURRENT: Setting = Setting::new("GITHUB_WEBHOOK_SECRET", "the same as the app's");
const PREVIOUS: Setting = Setting::new(
    "GITHUB_WEBHOOK_SECRET_PREVIOUS",
    "the old value, still accepted during a rotation",
);

/// `GITHUB_WEBHOOK_SECRET`, and the previous one during a rotation.
pub struct WebhookSecret {
    current: Hmac<Sha256>,
    previous: Option<Hmac<Sha256>>,
}

/// A body that GitHub signed. Only [`WebhookSecret::verify`] makes one.
#[derive(Clone, Copy, Debug)]
pub struct Signed<'a>(&'a [u8]);

impl<'a> Signed<'a> {
    pub(crate) fn bytes(self) -> &'a [u8] {
        self.0
    }
}

impl Load for WebhookSecret {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let key = |text: &str| Hmac::new_from_slice(text.as_bytes()).map_err(|_| "is no HMAC key");
        let (current, previous) =
            (settings.required(CURRENT, key), settings.optional(PREVIOUS, key)).all()?;
        Ok(Self { current, previous })
    }
}

impl WebhookSecret {
    pub(crate) fn new(secret: &str) -> Option<Self> {
        Some(Self { current: Hmac::new_from_slice(secret.as_bytes()).ok()?, previous: None })
    }

    /// Checks the value of `X-Hub-Signature-256` against the exact bytes received.
    pub fn verify<'a>(&self, body: &'a [u8], header: Option<&str>) -> Result<Signed<'a>> {
        let mut claimed = [0; 32];
        let digits = header.and_then(|header| header.strip_prefix("sha256="));
        hex::decode_to_slice(digits.unwrap_or(""), &mut claimed).map_err(|_| Code::BadSignature)?;
        let mut keys = [&self.current].into_iter().chain(&self.previous);
        if keys.any(|key| digest(key, body).ct_eq(&claimed).into()) {
            Ok(Signed(body))
        } else {
            Err(Code::BadSignature.into())
        }
    }

    /// The header that GitHub would send with this body.
    pub fn sign(&self, body: &[u8]) -> String {
        format!("sha256={}", hex::encode(digest(&self.current, body)))
    }
}

fn digest(key: &Hmac<Sha256>, body: &[u8]) -> [u8; 32] {
    key.clone().chain_update(body).finalize().into_bytes().into()
}
