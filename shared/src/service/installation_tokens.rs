//! Handing out installation tokens: from the cache while nothing has changed, and on the record.

use std::sync::Arc;

use super::Caller;
use super::issued::{Issued, TokenMaker};
use super::record::Record;
use super::request::{CacheKey, Target, TokenRequest};
use crate::config::{Load, Problems, Settings};
use crate::db::Database;
use crate::github::{InstallationToken, Narrowing, TokenCache};
use crate::{Result, log};

/// Hands out installation tokens to the user's own services.
pub struct InstallationTokens {
    maker: TokenMaker,
    database: Arc<Database>,
    cache: TokenCache<CacheKey, Issued>,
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
        self.shared(&TokenRequest::new(&Caller::UNLIMITED, Target::Installation(id), narrowing)?)
            .await
    }

    /// The same, but [fresh](Self::fresh).
    pub async fn issue_fresh(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        self.fresh(&TokenRequest::new(&Caller::UNLIMITED, Target::Installation(id), narrowing)?)
            .await
    }

    /// A new token that no other caller gets, so it may be revoked. The caller may have found the
    /// cached one dead, so no process hands that out again.
    pub async fn fresh(&self, request: &TokenRequest<'_>) -> Result<InstallationToken> {
        self.hand_out(request, &self.maker.make(request, true).await?).await
    }

    /// A token that others with the same request may get too.
    pub async fn shared(&self, request: &TokenRequest<'_>) -> Result<InstallationToken> {
        // The token that replaces a stale one is seldom stale too.
        for _ in 0..2 {
            let mut is_new = false;
            let make = async {
                is_new = true;
                self.maker.make(request, false).await
            };
            let issued = self.cache.get_or_make(&request.cache_key, self.maker.now(), make).await?;
            if is_new {
                return self.hand_out(request, &issued).await;
            }
            let Issued { basis, version, .. } = &*issued;
            if self
                .database
                .record_token_at(&record(request, &issued), basis, version.as_deref())
                .await?
            {
                return Ok(logged(request, &issued));
            }
            self.cache.forget(&request.cache_key, &issued);
        }
        self.hand_out(request, &self.maker.make(request, false).await?).await
    }

    async fn hand_out(
        &self,
        request: &TokenRequest<'_>,
        issued: &Issued,
    ) -> Result<InstallationToken> {
        self.database.record_token(&record(request, issued)).await?;
        Ok(logged(request, issued))
    }
}

fn record<'a>(request: &TokenRequest<'a>, issued: &'a Issued) -> Record<'a> {
    Record {
        installation_id: Some(issued.basis.installation),
        narrowing: Some(&issued.narrowing),
        ..request.caller.record().of(&issued.token.token)
    }
}

fn logged(request: &TokenRequest<'_>, issued: &Issued) -> InstallationToken {
    log::installation_token(issued.basis.installation, request.caller.name());
    issued.token.clone()
}
