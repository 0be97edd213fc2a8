//! Sharing a database that has no connection to spare.
//!
//! A process that finds it full keeps to two connections for a while, so that the others get some.
//! One that has more than two looks every second, since it would otherwise never find out.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use crate::crypto::random;

pub(super) const FAIR_SHARE: usize = 2;
const FOR_A_WHILE: Duration = Duration::from_secs(5);

/// What a process has lately seen of its database.
#[derive(Default)]
pub(super) struct Crowd {
    full: Moment,
    /// When it last showed that it is there, be it only by a refusal.
    pub answered: Moment,
    /// While it is full, requests get their connections one by one, in order.
    pub line: tokio::sync::Mutex<()>,
    pub released: Notify,
}

/// When something last happened.
#[derive(Default)]
pub(super) struct Moment(Mutex<Option<Instant>>);

impl Crowd {
    pub fn note_full(&self) {
        self.full.note();
        self.answered.note();
    }

    pub fn is_dense(&self) -> bool {
        self.full.get().is_some_and(|at| at.elapsed() < FOR_A_WHILE)
    }

    /// Until one of this process's connections is free, or it is time to try for a new one.
    pub async fn pause(&self) {
        let [jitter] = random();
        let pause = Duration::from_millis(50 + u64::from(jitter) / 2);
        timeout(pause, self.released.notified()).await.ok();
    }
}

impl Moment {
    pub fn note(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
    }

    pub fn get(&self) -> Option<Instant> {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
