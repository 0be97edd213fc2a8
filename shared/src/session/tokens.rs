use std::sync::Arc;

use super::{Gate, Sessions};
use crate::Result;
use crate::config::{Load, Problems, Settings};
use crate::crypto::Cipher;
use crate::db::Database;
use crate::github::OAuth;
use crate::seal::Seals;

/// The keeper of users' GitHub tokens: all that needs the token key.
#[derive(Clone)]
pub struct Tokens {
    pub(crate) database: Arc<Database>,
    pub(crate) cipher: Arc<Cipher>,
    pub(crate) oauth: Arc<OAuth>,
    pub(crate) gate: Arc<Gate>,
    pub(crate) seals: Arc<Seals>,
    pub(super) sessions: Sessions,
}

impl Load for Tokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (cipher, oauth, sessions): (_, _, Sessions) = settings.load()?;
        let Sessions { database, gate, seals } = sessions.clone();
        Ok(Self { database, cipher, oauth, gate, seals, sessions })
    }
}
