//! The one place where the app's private key is used, wherever that is kept.

use super::kms::{self, Kms};
use crate::certificates::pem_blocks;
use crate::config::{Load, Problems, Setting, Settings};
use crate::crypto::Rs256;
use crate::{Code, Result};

const PRIVATE_KEY: Setting = Setting::new(
    "GITHUB_PRIVATE_KEY",
    "PKCS#1 or PKCS#8, with real newlines, `\\n`, or as base64 of the file; or else `GITHUB_PRIVATE_KEY_KMS`",
);

pub(super) enum Signer {
    Here(Box<Rs256>),
    Kms(Box<Kms>),
}

impl Load for Signer {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        match Kms::configured(settings)? {
            Some(_) if settings.get(PRIVATE_KEY.name).is_some() => {
                Err(Problems::one(kms::KEY.name, "and GITHUB_PRIVATE_KEY are both set"))
            }
            Some(kms) => Ok(Self::Kms(kms.into())),
            None => settings.required(PRIVATE_KEY, |text| {
                let key = pem_blocks(text).iter().find_map(|der| Rs256::from_der(der));
                key.map(Box::new)
                    .map(Self::Here)
                    .ok_or("must be the whole text of the app's .pem file")
            }),
        }
    }
}

impl Signer {
    /// With RS256.
    pub async fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        match self {
            Self::Here(key) => key.sign(message).ok_or_else(|| Code::Internal.into()),
            Self::Kms(kms) => Box::pin(kms.sign(message)).await,
        }
    }

    pub fn setting(&self) -> &'static str {
        match self {
            Self::Here(_) => PRIVATE_KEY.name,
            Self::Kms(_) => kms::KEY.name,
        }
    }
}
