use std::sync::Arc;

use super::Gate;
use super::queries::tokens::SealedPair;
use crate::Result;
use crate::config::{Load, Problems, Settings};
use crate::crypto::Cipher;
use crate::db::Database;
use crate::github::{OAuth, TokenPair};

/// The keeper of users' GitHub tokens: all that needs the token key.
#[derive(Clone)]
pub struct Tokens {
    pub(super) database: Arc<Database>,
    pub(super) cipher: Arc<Cipher>,
    pub(super) oauth: Arc<OAuth>,
    pub(super) gate: Arc<Gate>,
}

impl Load for Tokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (database, cipher, oauth, gate) = settings.load()?;
        Ok(Self { database, cipher, oauth, gate })
    }
}

impl Tokens {
    pub(super) fn seal(&self, pair: &TokenPair) -> SealedPair {
        SealedPair {
            access: self.cipher.seal(&pair.access_token),
            refresh: pair.refresh_token.as_ref().map(|token| self.cipher.seal(token)),
            expires_in: pair.expires_in.map(f64::from),
        }
    }
}
