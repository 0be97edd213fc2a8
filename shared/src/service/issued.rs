//! From an order to a new installation token.

use std::sync::Arc;

use serde_json::json;
use time::OffsetDateTime;

use super::mint::Mint;
use super::order::Order;
use super::queries::tokens::Basis;
use crate::Result;
use crate::config::{Load, Problems, Settings};
use crate::crypto::sha256;
use crate::db::Database;
use crate::github::{App, InstallationToken, Narrowing};

pub(super) struct Issued {
    pub token: InstallationToken,
    /// What GitHub was asked for.
    pub narrowing: Narrowing,
    pub basis: Basis,
    /// As it was before GitHub was asked. Without one, the token is never used again: GitHub has
    /// the last word on an installation that we take to be suspended or deleted.
    pub version: Option<String>,
}

impl AsRef<InstallationToken> for Issued {
    fn as_ref(&self) -> &InstallationToken {
        &self.token
    }
}

pub(super) struct Maker {
    app: Arc<App>,
    mint: Mint,
    database: Arc<Database>,
}

impl Load for Maker {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|(app, mint, database)| Self { app, mint, database })
    }
}

impl Maker {
    pub fn now(&self) -> OffsetDateTime {
        self.app.now()
    }

    /// A fresh one is not for the cache, and ends the use of any that is there.
    pub async fn make(&self, order: &Order, is_fresh: bool) -> Result<Issued> {
        let (installation, narrowing) = (order.installation, order.narrowing.clone());
        let key = hex::encode(sha256(&json!([installation, narrowing]).to_string()));
        let basis = Basis { installation, key };
        let version = match is_fresh {
            true => self.database.renew_token(&basis.key).await.map(|()| None)?,
            false => self.database.token_version(&basis).await?,
        };
        let token = self.mint.token(installation, &narrowing).await?;
        Ok(Issued { token, narrowing, basis, version })
    }
}
