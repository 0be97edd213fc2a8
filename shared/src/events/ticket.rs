//! `X-Hubgate-Ticket`, with which a receiver reports on one attempt.
//!
//! A ticket is signed, so a stranger's costs no call to the database and an old one is still known as ours.
//! The receiver has the secret too, but it cannot guess a lease's name.

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use ring::hmac;
use time::OffsetDateTime;

use super::attempt::Lease;

pub(super) const HEADER: &str = "x-hubgate-ticket";

/// An attempt, as a ticket of ours names it.
pub(super) struct Ticket {
    pub guid: String,
    pub lease: String,
    pub number: i32,
    /// Since its event was queued.
    pub age: Duration,
}

/// It is not the one that signs events, so no ticket is a signed event.
pub(super) struct TicketKey(hmac::Key);

impl TicketKey {
    pub fn new(events_secret: &str) -> Self {
        let key = |bytes: &[u8]| hmac::Key::new(hmac::HMAC_SHA256, bytes);
        Self(key(hmac::sign(&key(events_secret.as_bytes()), b"hubgate ticket").as_ref()))
    }

    pub fn issue(&self, guid: &str, number: i32, lease: &Lease) -> String {
        let queued_at = (OffsetDateTime::now_utc() - lease.age).unix_timestamp();
        let claims = serde_json::json!([guid, lease.name, number, queued_at]).to_string();
        let signature = hmac::sign(&self.0, claims.as_bytes());
        format!("{}.{}", BASE64.encode(claims), BASE64.encode(signature))
    }

    /// `None` if it is not ours.
    pub fn read(&self, text: &str) -> Option<Ticket> {
        let (claims, signature) = text.split_once('.')?;
        let claims = BASE64.decode(claims).ok()?;
        hmac::verify(&self.0, &claims, &BASE64.decode(signature).ok()?).ok()?;
        let (guid, lease, number, queued_at) = serde_json::from_slice(&claims).ok()?;
        let age =
            OffsetDateTime::now_utc() - OffsetDateTime::from_unix_timestamp(queued_at).ok()?;
        Some(Ticket { guid, lease, number, age: age.try_into().unwrap_or_default() })
    }
}
