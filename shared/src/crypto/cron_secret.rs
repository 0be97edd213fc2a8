use secrecy::{ExposeSecret, SecretString};

use super::same_secret;
use crate::config::{Load, Problems, Settings};
use crate::{Code, Result};

/// `CRON_SECRET`.
pub struct CronSecret(SecretString);

impl Load for CronSecret {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.required("CRON_SECRET", |text| match text.chars().count() {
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
