use secrecy::{ExposeSecret, SecretString};

use super::same_secret;
use crate::config::{Load, Problems, Setting, Settings};
use crate::{Code, Result};

const SECRET: Setting =
    Setting::new("CRON_SECRET", "16 or more characters; lets a caller run a cron");

/// `CRON_SECRET`.
pub struct CronSecret(SecretString);

impl Load for CronSecret {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.required(SECRET, |text| match text.chars().count() {
            ..16 => Err("must be 16 or more characters"),
            _ => Ok(Self(text.into())),
        })
    }
}

impl CronSecret {
    /// Checks what a caller presents.
    pub fn verify(&self, presented: Option<&str>) -> Result<()> {
        match presented {
            Some(presented) if same_secret(presented, self.0.expose_secret()) => Ok(()),
            _ => Err(Code::BadCronSecret.into()),
        }
    }
}
