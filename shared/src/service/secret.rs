use policy::Service;
use secrecy::{ExposeSecret, SecretString};

use crate::config::{All, Load, Problems, Setting, Settings};
use crate::crypto::same_secret;
use crate::http::Request;
use crate::{Code, Result};

const CURRENT: Setting = Setting::new(
    "SERVICE_SECRET",
    "32 or more characters; opens the [token routes](services.md), with no ceiling",
);
const PREVIOUS: Setting =
    Setting::new("SERVICE_SECRET_PREVIOUS", "the old value, still accepted during a rotation");

/// `SERVICE_SECRET` or a named service's, and the previous one during a rotation.
pub struct ServiceSecret {
    current: Option<SecretString>,
    previous: Option<SecretString>,
}

impl Load for ServiceSecret {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        Self::under(settings, CURRENT, PREVIOUS)
    }
}

impl ServiceSecret {
    /// A named service's own.
    pub(super) fn of(settings: &Settings, service: &Service) -> Result<Self, Problems> {
        let name = service.secret_name();
        let previous = Setting::new(format!("{name}_PREVIOUS").leak(), PREVIOUS.meaning);
        Self::under(
            settings,
            Setting::new(name.leak(), "32 or more characters; a named service's secret"),
            previous,
        )
    }

    fn under(settings: &Settings, current: Setting, previous: Setting) -> Result<Self, Problems> {
        let parse = |text: &str| match text.chars().count() {
            ..32 => Err("must be 32 or more characters; `openssl rand -hex 32` makes one"),
            _ => Ok(SecretString::from(text)),
        };
        let (current, previous) =
            (settings.optional(current, parse), settings.optional(previous, parse)).all()?;
        Ok(Self { current, previous })
    }

    /// Admits a caller who presents the secret. Where none is set, the route does not exist.
    pub fn require(&self, request: &Request) -> Result<()> {
        match request.bearer() {
            _ if !self.is_set() => Err(Code::NotFound.into()),
            Some(presented) if self.is(presented) => Ok(()),
            _ => Err(Code::BadServiceSecret.into()),
        }
    }

    pub(super) fn is_set(&self) -> bool {
        self.current.is_some()
    }

    /// The previous one counts only beside a current one.
    pub(super) fn is(&self, presented: &str) -> bool {
        let mut secrets = self.current.iter().chain(&self.previous);
        self.is_set() && secrets.any(|secret| same_secret(presented, secret.expose_secret()))
    }
}
