//! Reading a list in smaller pages when GitHub cannot serve large ones.
//!
//! A page of 100 large repositories can fail every time: with 502 or 504, or after our timeout.

use std::time::Instant;

use futures_util::{StreamExt, TryStreamExt, stream};

use crate::error::Hint;
use crate::model::Page;
use crate::{Code, Error, Result};

/// Each divides the one before, so that small pages add up to a large one.
const SIZES: [u32; 3] = [100, 25, 5];
const PARTS_AT_ONCE: usize = 5;

/// How many items to ask for at once. It only shrinks.
#[derive(Clone, Copy)]
pub(crate) struct PageSize {
    step: usize,
    timeouts_left: u8,
}

/// One of a list's numbered pages.
pub(super) struct Part<T> {
    pub items: Vec<T>,
    /// The length of the whole list, if GitHub tells it.
    pub total: u64,
    /// Whether it told different lengths.
    pub has_shifted: bool,
    pub has_next: bool,
}

impl<T> Part<T> {
    pub fn into_page(self, number: u32, asked_at: Instant) -> Page<T> {
        Page { items: self.items, next: self.has_next.then(|| (number + 1).to_string()), asked_at }
    }
}

impl PageSize {
    pub const FOR_A_CRON: Self = Self { step: 0, timeouts_left: u8::MAX };
    /// Someone is waiting, and GitHub may simply be down.
    pub const FOR_A_REQUEST: Self = Self { step: 0, timeouts_left: 1 };

    pub fn get(self) -> u32 {
        SIZES[self.step]
    }

    /// How many calls 100 items take.
    pub fn calls(self) -> u32 {
        SIZES[0] / self.get()
    }

    /// Whether a smaller page may cure this error. If so, that is the size from now on.
    pub fn shrinks_for(&mut self, error: &Error) -> bool {
        let is_timeout = error.code() == Code::GitHubTimeout && self.timeouts_left > 0;
        let shrinks =
            self.step + 1 < SIZES.len() && (is_timeout || error.hint == Some(Hint::TooHeavy));
        self.step += usize::from(shrinks);
        self.timeouts_left -= u8::from(is_timeout);
        shrinks
    }

    /// Runs `read` with smaller and smaller sizes, until it works.
    pub(super) async fn shrinking<T, F>(mut self, read: impl Fn(Self) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        loop {
            match read(self).await {
                Err(error) if self.shrinks_for(&error) => {}
                outcome => return outcome,
            }
        }
    }

    /// What page `number` holds at 100 a page. `read` gets the query for each part of it.
    pub(super) async fn hundred<T, F>(
        self,
        number: u32,
        read: impl Fn(String) -> F,
    ) -> Result<Part<T>>
    where
        F: Future<Output = Result<Part<T>>>,
    {
        let before = u64::from(number.saturating_sub(1)) * u64::from(self.calls());
        let part =
            |place| read(format!("per_page={}&page={}", self.get(), before + u64::from(place)));
        let mut whole = part(1).await?;
        let rest: Vec<_> = (2..=self.calls()).map(part).collect();
        let mut rest = stream::iter(rest).buffered(PARTS_AT_ONCE);
        while whole.has_next
            && let Some(part) = rest.try_next().await?
        {
            whole.items.extend(part.items);
            whole.has_shifted |= part.total != whole.total;
            whole.has_next = part.has_next;
        }
        Ok(whole)
    }
}
