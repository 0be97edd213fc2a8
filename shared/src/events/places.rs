//! A bound on all the attempts that one process has under way, whichever calls began them.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::config::{Load, Problems, Settings};

/// Each takes a descriptor, of which Lambda gives a process 1,024.
const ATTEMPTS: usize = 256;
/// No place is given while payloads of this many bytes are under way.
const BYTES: usize = 48 << 20;

#[derive(Default)]
pub(super) struct Places {
    attempts: AtomicUsize,
    bytes: AtomicUsize,
}

/// The right to make one attempt. It is free again when this is dropped.
pub(super) struct Place {
    places: Arc<Places>,
    bytes: usize,
}

impl Load for Places {
    fn load(_: &Settings) -> Result<Self, Problems> {
        Ok(Self::default())
    }
}

impl Places {
    /// For an event whose installation's turn it is.
    pub fn take(self: &Arc<Self>) -> Option<Place> {
        self.take_below(ATTEMPTS, BYTES)
    }

    /// New events leave a quarter to those, so that one installation's webhooks cannot take all.
    pub fn take_for_new(self: &Arc<Self>) -> Option<Place> {
        self.take_below(ATTEMPTS / 4 * 3, BYTES / 4 * 3)
    }

    fn take_below(self: &Arc<Self>, attempts: usize, bytes: usize) -> Option<Place> {
        let has_room = self.bytes.load(Relaxed) < bytes;
        let one_more = |taken| (has_room && taken < attempts).then_some(taken + 1);
        self.attempts.fetch_update(Relaxed, Relaxed, one_more).ok()?;
        Some(Place { places: self.clone(), bytes: 0 })
    }
}

impl Place {
    /// For a payload of this size.
    pub fn holding(mut self, bytes: usize) -> Self {
        self.places.bytes.fetch_add(bytes, Relaxed);
        self.bytes += bytes;
        self
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.places.attempts.fetch_sub(1, Relaxed);
        self.places.bytes.fetch_sub(self.bytes, Relaxed);
    }
}
