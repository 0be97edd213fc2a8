//! Installation tokens that are kept for their hour, since GitHub makes only 180 a minute.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use time::{Duration, OffsetDateTime};
use tokio::sync::OnceCell;

use super::narrowing::{InstallationToken, Narrowing};

/// A token with less time left is not used again.
const LEAST_LEFT: Duration = Duration::minutes(10);

/// Only those who ask with the very same key share a token.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct TokenKey {
    pub installation: i64,
    pub narrowing: Narrowing,
    pub holder: Holder,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Holder {
    /// This process, which asks for another if GitHub refuses it.
    Ourselves,
    /// The user's service, while the database gives this version of the installation.
    Service { version: String },
}

impl TokenKey {
    pub(super) fn our_own(installation: i64) -> Self {
        Self { installation, narrowing: Narrowing::default(), holder: Holder::Ourselves }
    }
}

/// Requests that come at once wait for one token.
type Slot = Arc<OnceCell<InstallationToken>>;

#[derive(Default)]
pub(super) struct TokenCache(Mutex<HashMap<TokenKey, Slot>>);

impl TokenCache {
    /// Empty, unless its token is still good.
    pub fn slot(&self, key: &TokenKey, now: OffsetDateTime) -> Slot {
        let is_useful = |slot: &Slot| match slot.get() {
            Some(token) => lasts(token, now),
            None => Arc::strong_count(slot) > 1,
        };
        let mut slots = self.slots();
        if !slots.get(key).is_some_and(is_useful) {
            slots.retain(|_, slot| is_useful(slot));
        }
        slots.entry(key.clone()).or_default().clone()
    }

    pub fn has(&self, key: &TokenKey, now: OffsetDateTime) -> bool {
        self.slots().get(key).and_then(|slot| slot.get()).is_some_and(|token| lasts(token, now))
    }

    pub fn forget(&self, key: &TokenKey) {
        self.slots().remove(key);
    }

    fn slots(&self) -> MutexGuard<'_, HashMap<TokenKey, Slot>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn lasts(token: &InstallationToken, now: OffsetDateTime) -> bool {
    token.expires_at > now + LEAST_LEFT
}
