//! Encryption, signatures and randomness.

mod cipher;
mod cron_secret;
mod jws;
mod public_key;
mod signature;

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
pub use cipher::{Cipher, Sealed};
pub use cron_secret::CronSecret;
pub(crate) use jws::{Hs256, Rs256};
pub use public_key::PublicKey;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use sha2::{Digest, Sha256};
pub use signature::{Signed, WebhookSecret};
use subtle::ConstantTimeEq;

/// A GitHub token. `Debug` hides it, and clones share one copy that is wiped on drop.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "String")]
pub struct Token(Arc<SecretString>);

impl From<String> for Token {
    fn from(token: String) -> Self {
        Self(Arc::new(token.into()))
    }
}

impl ExposeSecret<str> for Token {
    fn expose_secret(&self) -> &str {
        self.0.expose_secret()
    }
}

/// Bytes from the operating system's generator.
pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system has a random number generator");
    bytes
}

/// 32 random bytes in base64url.
pub(crate) fn random_text() -> String {
    BASE64_URL_SAFE_NO_PAD.encode(random::<32>())
}

pub(crate) fn sha256(text: &str) -> [u8; 32] {
    Sha256::digest(text).into()
}

/// Compares in constant time, and by hash, so that not even a length shows.
pub(crate) fn same_secret(a: &str, b: &str) -> bool {
    sha256(a).ct_eq(&sha256(b)).into()
}
