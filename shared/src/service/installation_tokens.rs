use std::sync::Arc;

use serde_json::json;

use crate::config::{Load, Problems, Settings};
use crate::crypto::sha256;
use crate::db::Database;
use crate::github::{App, InstallationToken, Narrowing, TokenCache};
use crate::{Result, log};

/// Hands out installation tokens to the user's own service.
pub struct InstallationTokens {
    app: Arc<App>,
    database: Arc<Database>,
    cache: TokenCache<(i64, Narrowing, String), InstallationToken>,
}

impl Load for InstallationTokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|(app, database)| Self { app, database, cache: TokenCache::default() })
    }
}

impl InstallationTokens {
    /// A token with exactly this narrowing, made since the installation was last known to change.
    pub async fn issue(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        let token = match self.database.token_version(id, &key(id, narrowing)).await? {
            Some(version) => {
                let (key, mint) = ((id, narrowing.clone(), version), self.app.mint(id, narrowing));
                Arc::unwrap_or_clone(self.cache.get_or_make(&key, self.app.now(), mint).await?)
            }
            // GitHub has the last word on one that we take to be suspended or deleted.
            None => self.app.mint(id, narrowing).await?,
        };
        log::installation_token(id);
        Ok(token)
    }

    /// A new token that no other caller gets, so it may be revoked. The caller may have found the
    /// cached one dead, so no process hands that out again.
    pub async fn issue_fresh(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        self.database.renew_token(&key(id, narrowing)).await?;
        let token = self.app.mint(id, narrowing).await?;
        log::installation_token(id);
        Ok(token)
    }
}

fn key(id: i64, narrowing: &Narrowing) -> String {
    hex::encode(sha256(&json!([id, narrowing]).to_string()))
}
