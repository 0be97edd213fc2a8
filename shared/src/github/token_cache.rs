//! Installation tokens that are kept for their hour, since GitHub makes only 180 a minute.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use time::{Duration, OffsetDateTime};
use tokio::sync::OnceCell;

use super::narrowing::InstallationToken;
use crate::Result;

/// A token with less time left is not used again.
const LEAST_LEFT: Duration = Duration::minutes(10);

/// That is some 1,500 tokens for 500 repositories each, or 12,000 for a few.
const MOST_BYTES: usize = 24 << 20;

/// A token, and what is kept with it.
pub(crate) trait Cached {
    fn token(&self) -> &InstallationToken;

    /// About how much memory it takes, with its key.
    fn bytes(&self) -> usize;
}

struct Slot<V> {
    /// Requests that come at once wait for one token, or one failure.
    made: Arc<OnceCell<Result<Arc<V>>>>,
    asked_at: Instant,
}

/// Only those who ask with the very same key share a token.
pub(crate) struct TokenCache<K, V>(Mutex<HashMap<K, Slot<V>>>);

impl<K, V> Default for TokenCache<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash, V: Cached> TokenCache<K, V> {
    pub async fn get_or_make(
        &self,
        key: &K,
        now: OffsetDateTime,
        make: impl Future<Output = Result<V>>,
    ) -> Result<Arc<V>> {
        self.cell(key, now).get_or_init(async || make.await.map(Arc::new)).await.clone()
    }

    pub fn has(&self, key: &K, now: OffsetDateTime) -> bool {
        self.slots().get(key).is_some_and(|slot| slot.lasts(now))
    }

    /// Leaves alone any token that has taken its place.
    pub fn forget(&self, key: &K, stale: &Arc<V>) {
        let mut slots = self.slots();
        if slots.get(key).and_then(Slot::kept).is_some_and(|kept| Arc::ptr_eq(kept, stale)) {
            slots.remove(key);
        }
    }

    /// Empty, unless its token is still good.
    fn cell(&self, key: &K, now: OffsetDateTime) -> Arc<OnceCell<Result<Arc<V>>>> {
        let mut slots = self.slots();
        if !slots.get(key).is_some_and(|slot| slot.is_useful(now)) {
            slots.retain(|_, slot| slot.is_useful(now));
            make_room(&mut slots);
        }
        let asked_at = Instant::now();
        let slot =
            slots.entry(key.clone()).or_insert_with(|| Slot { made: Arc::default(), asked_at });
        slot.asked_at = asked_at;
        slot.made.clone()
    }

    fn slots(&self) -> MutexGuard<'_, HashMap<K, Slot<V>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A full cache loses the quarter that was asked for longest ago.
fn make_room<K, V: Cached>(slots: &mut HashMap<K, Slot<V>>) {
    if slots.values().filter_map(Slot::kept).map(|kept| kept.bytes()).sum::<usize>() > MOST_BYTES {
        let mut times = Vec::from_iter(slots.values().map(|slot| slot.asked_at));
        let (_, &mut oldest_kept, _) = times.select_nth_unstable(slots.len() / 4);
        slots.retain(|_, slot| slot.asked_at >= oldest_kept);
    }
}

impl<V: Cached> Slot<V> {
    fn kept(&self) -> Option<&Arc<V>> {
        self.made.get()?.as_ref().ok()
    }

    fn lasts(&self, now: OffsetDateTime) -> bool {
        self.kept().is_some_and(|kept| kept.token().expires_at > now + LEAST_LEFT)
    }

    fn is_useful(&self, now: OffsetDateTime) -> bool {
        self.lasts(now) || !self.made.initialized() && Arc::strong_count(&self.made) > 1
    }
}

impl Cached for InstallationToken {
    fn token(&self) -> &Self {
        self
    }

    fn bytes(&self) -> usize {
        2048
    }
}
