//! A bound on the bytes of all the bodies that a process has in memory, where anyone can connect to it.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use crate::{Code, Error, Result};

/// Bodies under this size have a bound of their own, so that a few large ones keep no others out.
pub(super) const SMALL: usize = 256 << 10;
const ALL_SMALL: usize = 32 << 20;
const ALL_LARGE: usize = 64 << 20;
/// GitHub gives a webhook 10 s.
const WAIT: Duration = Duration::from_secs(5);

/// A host that wants the bound puts this among a request's extensions.
#[derive(Clone)]
pub(crate) struct BodyRoom {
    small: Arc<Semaphore>,
    large: Arc<Semaphore>,
}

impl Default for BodyRoom {
    fn default() -> Self {
        Self { small: Semaphore::new(ALL_SMALL).into(), large: Semaphore::new(ALL_LARGE).into() }
    }
}

/// What one body has of that room, until this is dropped.
pub(super) struct Share {
    room: Option<BodyRoom>,
    small: Option<OwnedSemaphorePermit>,
    large: Option<OwnedSemaphorePermit>,
}

impl Share {
    /// Without a `room`, it grows freely.
    pub fn of(room: Option<BodyRoom>) -> Self {
        Self { room, small: None, large: None }
    }

    /// A small body counts as it arrives, so one that stalls holds only what it has sent.
    pub async fn add_small(&mut self, bytes: usize) -> Result<()> {
        let Some(room) = &self.room else { return Ok(()) };
        let more = take(&room.small, bytes).await?;
        match &mut self.small {
            Some(held) => held.merge(more),
            none => *none = Some(more),
        }
        Ok(())
    }

    /// A large one takes its most at once, or several could each hold a part and wait for the rest.
    pub async fn make_large(&mut self, most: usize) -> Result<()> {
        if let (Some(room), None) = (&self.room, &self.large) {
            self.large = Some(take(&room.large, most.min(ALL_LARGE)).await?);
            self.small = None;
        }
        Ok(())
    }
}

async fn take(from: &Arc<Semaphore>, bytes: usize) -> Result<OwnedSemaphorePermit> {
    let taken = timeout(WAIT, from.clone().acquire_many_owned(bytes as u32)).await;
    taken.ok().and_then(Result::ok).ok_or_else(|| Error::from(Code::Busy).retry_after(WAIT))
}
