//! Installation tokens that are kept for their hour, since GitHub makes only 180 a minute.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use time::{Duration, OffsetDateTime};
use tokio::sync::OnceCell;

use super::narrowing::InstallationToken;
use crate::Result;

/// A token with less time left is not used again.
const LEAST_LEFT: Duration = Duration::minutes(10);

/// Requests that come at once wait for one token, or one failure.
type Slot<V> = Arc<OnceCell<Result<Arc<V>>>>;

/// Only those who ask with the very same key share a token.
pub(crate) struct TokenCache<K, V>(Mutex<HashMap<K, Slot<V>>>);

impl<K, V> Default for TokenCache<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, V: AsRef<InstallationToken>> TokenCache<K, V> {
    pub async fn get_or_make(
        &self,
        key: &K,
        now: OffsetDateTime,
        make: impl Future<Output = Result<V>>,
    ) -> Result<Arc<V>> {
        self.slot(key, now).get_or_init(async || make.await.map(Arc::new)).await.clone()
    }

    pub fn has(&self, key: &K, now: OffsetDateTime) -> bool {
        self.slots().get(key).and_then(|slot| slot.get()).is_some_and(|made| lasts(made, now))
    }

    /// Leaves alone any token that has taken its place.
    pub fn forget(&self, key: &K, stale: &Arc<V>) {
        let mut slots = self.slots();
        if let Some(Ok(kept)) = slots.get(key).and_then(|slot| slot.get())
            && Arc::ptr_eq(kept, stale)
        {
            slots.remove(key);
        }
    }

    /// Empty, unless its token is still good.
    fn slot(&self, key: &K, now: OffsetDateTime) -> Slot<V> {
        let is_useful = |slot: &Slot<V>| match slot.get() {
            Some(made) => lasts(made, now),
            None => Arc::strong_count(slot) > 1,
        };
        let mut slots = self.slots();
        if !slots.get(key).is_some_and(is_useful) {
            slots.retain(|_, slot| is_useful(slot));
        }
        slots.entry(key.clone()).or_default().clone()
    }

    fn slots(&self) -> MutexGuard<'_, HashMap<K, Slot<V>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn lasts(made: &Result<Arc<impl AsRef<InstallationToken>>>, now: OffsetDateTime) -> bool {
    made.as_deref().is_ok_and(|kept| kept.as_ref().expires_at > now + LEAST_LEFT)
}

impl AsRef<Self> for InstallationToken {
    fn as_ref(&self) -> &Self {
        self
    }
}
