use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::OnceCell;

use crate::Result;

type Flight = Arc<OnceCell<Result<()>>>;

/// Work that requests of one process do once for all who want it at the same time.
#[derive(Default)]
pub(super) struct SingleFlight(Mutex<HashMap<String, Flight>>);

impl SingleFlight {
    /// Does `work`, unless that of this key is under way. Then it waits for how that ends.
    pub async fn join(&self, key: &str, work: impl Future<Output = Result<()>>) -> Result<()> {
        let flight = self.all().entry(key.into()).or_default().clone();
        let lead = async || {
            let _landing = scopeguard::guard((), |()| drop(self.all().remove(key)));
            work.await
        };
        flight.get_or_init(lead).await.clone()
    }

    fn all(&self) -> MutexGuard<'_, HashMap<String, Flight>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
