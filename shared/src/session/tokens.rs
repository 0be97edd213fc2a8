use std::sync::Arc;

use super::Gate;
use crate::Result;
use crate::config::{Load, Problems, Settings};
use crate::crypto::Cipher;
use crate::db::Database;
use crate::github::OAuth;

/// The keeper of users' GitHub tokens: all that needs the token key.
#[derive(Clone)]
pub struct Tokens {
    pub(crate) database: Arc<Database>,
    pub(crate) cipher: Arc<Cipher>,
    pub(crate) oauth: Arc<OAuth>,
    pub(crate) gate: Arc<Gate>,
}

impl Load for Tokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (database, cipher, oauth, gate) = settings.load()?;
        Ok(Self { database, cipher, oauth, gate })
    }
}
