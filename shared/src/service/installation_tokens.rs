use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::json;
use time::Duration;
use tokio::sync::OnceCell;

use crate::config::{Load, Problems, Settings};
use crate::crypto::sha256;
use crate::db::Database;
use crate::github::{App, InstallationToken, Narrowing};
use crate::{Result, log};

/// A token with less time left is not handed out again.
const LEAST_LEFT: Duration = Duration::minutes(10);

/// An installation with a narrowing, and what was known of them.
type Key = (String, String);
/// Requests that come at once wait for one token.
type Slot = Arc<OnceCell<InstallationToken>>;

/// Hands out installation tokens. It caches them, since GitHub makes only 180 a minute.
pub struct InstallationTokens {
    app: Arc<App>,
    database: Arc<Database>,
    cache: Mutex<HashMap<Key, Slot>>,
}

impl Load for InstallationTokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (app, database) = settings.load()?;
        Ok(Self { app, database, cache: Mutex::default() })
    }
}

impl InstallationTokens {
    /// A token with exactly this narrowing, made since the installation was last known to change.
    pub async fn issue(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        // GitHub has the last word on one that we take to be suspended or deleted.
        let key = key(id, narrowing);
        let version = self.database.token_version(id, &key).await?;
        let slot = version.map(|version| self.slot((key, version)));
        let slot = slot.unwrap_or_default();
        let token = slot.get_or_try_init(|| self.app.mint(id, narrowing)).await?;
        log::installation_token(id);
        Ok(token.clone())
    }

    /// A new token that no other caller gets, so it may be revoked. The caller may have found the
    /// cached one dead, so no process hands that out again.
    pub async fn issue_fresh(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        self.database.renew_token(&key(id, narrowing)).await?;
        let token = self.app.mint(id, narrowing).await?;
        log::installation_token(id);
        Ok(token)
    }

    fn slot(&self, key: Key) -> Slot {
        let soon = self.app.now() + LEAST_LEFT;
        let is_useful = |slot: &Slot| match slot.get() {
            Some(token) => token.expires_at > soon,
            None => Arc::strong_count(slot) > 1,
        };
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if !cache.get(&key).is_some_and(is_useful) {
            cache.retain(|_, slot| is_useful(slot));
        }
        cache.entry(key).or_default().clone()
    }
}

fn key(id: i64, narrowing: &Narrowing) -> String {
    hex::encode(sha256(&json!([id, narrowing]).to_string()))
}
