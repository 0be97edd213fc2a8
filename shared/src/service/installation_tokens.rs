//! Handing out installation tokens: from the cache while nothing has changed, and on the record.

use std::sync::Arc;

use super::Caller;
use super::issued::{Issued, Maker};
use super::order::{Order, Target, Wish};
use super::record::Record;
use crate::config::{Load, Problems, Settings};
use crate::db::Database;
use crate::github::{InstallationToken, Narrowing, TokenCache};
use crate::{Result, log};

/// Hands out installation tokens to the user's own services.
pub struct InstallationTokens {
    maker: Maker,
    database: Arc<Database>,
    cache: TokenCache<Wish, Issued>,
}

impl Load for InstallationTokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (maker, database) = settings.load()?;
        Ok(Self { maker, database, cache: TokenCache::default() })
    }
}

impl InstallationTokens {
    /// A token with exactly this narrowing, made since the installation was last known to change.
    pub async fn issue(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        self.shared(&Order::new(&Caller::UNLIMITED, Target::Installation(id), narrowing)?).await
    }

    /// The same, but [fresh](Self::fresh).
    pub async fn issue_fresh(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        self.fresh(&Order::new(&Caller::UNLIMITED, Target::Installation(id), narrowing)?).await
    }

    /// A new token that no other caller gets, so it may be revoked. The caller may have found the
    /// cached one dead, so no process hands that out again.
    pub async fn fresh(&self, order: &Order<'_>) -> Result<InstallationToken> {
        self.hand_out(order, &self.maker.make(order, true).await?).await
    }

    /// A token that others with the same order may get too.
    pub async fn shared(&self, order: &Order<'_>) -> Result<InstallationToken> {
        // The token that replaces a stale one is seldom stale too.
        for _ in 0..2 {
            let mut is_new = false;
            let make = async {
                is_new = true;
                self.maker.make(order, false).await
            };
            let issued = self.cache.get_or_make(&order.wish, self.maker.now(), make).await?;
            if is_new {
                return self.hand_out(order, &issued).await;
            }
            let Issued { basis, version, .. } = &*issued;
            if self
                .database
                .record_token_at(&record(order, &issued), basis, version.as_deref())
                .await?
            {
                return Ok(logged(order, &issued));
            }
            self.cache.forget(&order.wish, &issued);
        }
        self.hand_out(order, &self.maker.make(order, false).await?).await
    }

    async fn hand_out(&self, order: &Order<'_>, issued: &Issued) -> Result<InstallationToken> {
        self.database.record_token(&record(order, issued)).await?;
        Ok(logged(order, issued))
    }
}

fn record<'a>(order: &Order<'a>, issued: &'a Issued) -> Record<'a> {
    Record {
        installation_id: Some(issued.basis.installation),
        narrowing: Some(&issued.narrowing),
        ..order.caller.record().of(&issued.token.token)
    }
}

fn logged(order: &Order<'_>, issued: &Issued) -> InstallationToken {
    log::installation_token(issued.basis.installation, order.caller.name());
    issued.token.clone()
}
