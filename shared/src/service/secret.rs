use secrecy::{ExposeSecret, SecretString};

use crate::config::{All, Load, Problems, Setting, Settings};
use crate::crypto::same_secret;
use crate::http::Request;
use crate::{Code, Result};

const CURRENT: Setting = Setting::new(
    "SERVICE_SECRET",
    "32 or more characters; opens the [token routes](bots.md#tokens) to whoever has it",
);
const PREVIOUS: Setting =
    Setting::new("SERVICE_SECRET_PREVIOUS", "the old value, still accepted during a rotation");

/// `SERVICE_SECRET`, and the previous one during a rotation.
pub struct ServiceSecret {
    current: Option<SecretString>,
    previous: Option<SecretString>,
}

impl Load for ServiceSecret {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let parse = |text: &str| match text.chars().count() {
            ..32 => Err("must be 32 or more characters; `openssl rand -hex 32` makes one"),
            _ => Ok(SecretString::from(text)),
        };
        let (current, previous) =
            (settings.optional(CURRENT, parse), settings.optional(PREVIOUS, parse)).all()?;
        Ok(Self { current, previous })
    }
}

impl ServiceSecret {
    /// Admits a caller who presents the secret. Where none is set, the route does not exist.
    pub fn require(&self, request: &Request) -> Result<()> {
        let current = self.current.as_ref().ok_or(Code::NotFound)?;
        let presented = request.bearer().ok_or(Code::BadServiceSecret)?;
        let mut secrets = [current].into_iter().chain(&self.previous);
        let is_known = secrets.any(|secret| same_secret(presented, secret.expose_secret()));
        if is_known { Ok(()) } else { Err(Code::BadServiceSecret.into()) }
    }
}
