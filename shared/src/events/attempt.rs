//! One attempt: what is sent, under which lease, and what came of it.

use std::time::Duration;

use bytes::Bytes;
use serde::Serialize;

use super::answer::Answer;
use crate::model::{Delivery, HookHeaders};

/// How much of a receiver's text is kept.
pub(super) const ANSWER_BYTES: usize = 1024;

/// An event on its way out.
#[derive(Debug)]
#[non_exhaustive]
pub struct OutgoingEvent {
    /// GitHub's GUID for the delivery.
    pub guid: String,
    /// Such as `push`.
    pub event: String,
    /// Counts from 1.
    pub attempt: i32,
    /// As GitHub sent it.
    pub payload: Bytes,
    pub(crate) hook_headers: HookHeaders,
    pub(crate) lease: Lease,
}

impl OutgoingEvent {
    pub(super) fn first(delivery: Delivery<'_>, lease: Lease) -> Self {
        Self {
            guid: delivery.guid.into(),
            event: delivery.event.into(),
            attempt: 1,
            payload: delivery.payload.into_owned().into(),
            hook_headers: delivery.hook_headers,
            lease,
        }
    }
}

/// A hold on one event, for one attempt.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lease {
    /// Random. Only who knows it can end the attempt.
    pub name: String,
    pub key: Option<String>,
    /// 0 for an event that has none.
    pub installation: i64,
    pub is_scheduled: bool,
    /// Since the event was queued.
    pub age: Duration,
    /// Whether the receiver has taken any event since this one last failed.
    pub has_receiver_worked: bool,
    /// The same, of this installation's events.
    pub has_installation_worked: bool,
}

/// How one attempt ended.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    pub(crate) guid: String,
    pub(crate) number: i32,
    /// Without any login or query.
    pub(crate) url: String,
    /// How long it took.
    pub milliseconds: u32,
    /// `None` if there was no answer.
    pub status: Option<u16>,
    /// The start of the answer, which is a stranger's text, or why there was none.
    pub detail: String,
    #[serde(skip)]
    pub(crate) answer: Answer,
}

impl Outcome {
    /// Whether the receiver took the event.
    pub fn is_success(&self) -> bool {
        matches!(self.answer, Answer::Took | Answer::Working(_))
    }
}

pub(super) fn storable_start(text: &str) -> String {
    let text = text.replace('\0', "\u{FFFD}");
    text[..text.floor_char_boundary(ANSWER_BYTES)].into()
}
