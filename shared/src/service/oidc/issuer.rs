//! One issuer's keys, kept so that no stranger's token can make us fetch them often.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::discovery;
use crate::crypto::PublicKey;
use crate::{Error, Result};

/// A key that the issuer has withdrawn is believed for no longer.
const KEPT: Duration = Duration::from_secs(3600);
/// Between the fetches that unknown keys cause.
const PAUSE: Duration = Duration::from_secs(60);
/// Between those of an issuer that is down, while there are no keys at all.
const RETRY: Duration = Duration::from_secs(2);

type Keys = Arc<[PublicKey]>;

pub(super) struct Issuer {
    client: reqwest::Client,
    known: Mutex<Known>,
    /// A token whose key is known does not wait for it.
    fetching: tokio::sync::Mutex<()>,
}

#[derive(Default)]
struct Known {
    keys: Option<(Instant, Keys)>,
    /// That of the last fetch.
    failure: Option<(Instant, Error)>,
    /// When a token last named a key that a fetch did not bring or we did not have.
    missed_at: Option<Instant>,
}

impl Issuer {
    pub fn new(client: reqwest::Client) -> Self {
        Self { client, known: Mutex::default(), fetching: tokio::sync::Mutex::default() }
    }

    /// Its keys, fetched again if they lack this one and that is allowed.
    pub async fn keys(&self, url: &str, wanted: Option<&str>) -> Result<Keys> {
        if let Some(answer) = self.known().answer(wanted, Instant::now()) {
            return answer;
        }
        let _turn = self.fetching.lock().await;
        if let Some(answer) = self.known().answer(wanted, Instant::now()) {
            return answer;
        }
        let fetched = discovery::keys_of(url, &self.client).await.map(Keys::from);
        self.known().note(wanted, &fetched, Instant::now());
        fetched
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Known {
    /// `None` if the issuer is to be asked.
    fn answer(&self, wanted: Option<&str>, now: Instant) -> Option<Result<Keys>> {
        let failure = self.failure.as_ref();
        match self.current(now) {
            Some(keys) if has(keys, wanted) => Some(Ok(keys.clone())),
            Some(keys) if self.missed_at.is_some_and(|at| now - at < PAUSE) => {
                Some(failure.map_or_else(|| Ok(keys.clone()), |(_, error)| Err(error.clone())))
            }
            Some(_) => None,
            None => {
                failure.filter(|(at, _)| now - *at < RETRY).map(|(_, error)| Err(error.clone()))
            }
        }
    }

    fn note(&mut self, wanted: Option<&str>, fetched: &Result<Keys>, now: Instant) {
        // A process's first fetch must not keep it from learning of a rotation.
        if self.current(now).is_some() || fetched.as_ref().is_ok_and(|keys| !has(keys, wanted)) {
            self.missed_at = Some(now);
        }
        match fetched {
            Ok(keys) => (self.keys, self.failure) = (Some((now, keys.clone())), None),
            Err(error) => self.failure = Some((now, error.clone())),
        }
    }

    fn current(&self, now: Instant) -> Option<&Keys> {
        self.keys.as_ref().filter(|(at, _)| now - *at < KEPT).map(|(_, keys)| keys)
    }
}

fn has(keys: &[PublicKey], wanted: Option<&str>) -> bool {
    keys.iter().any(|key| wanted.is_none() || key.id.as_deref() == wanted)
}

#[test]
fn cases() {
    #[rustfmt::skip]
    let cases = [
        // seconds, the token's key, the issuer's if it is up; whether it is asked, and has keys to give
        (0,    "a", None,      [true,  false]),
        (1,    "a", Some("a"), [false, false]),
        (2,    "a", Some("a"), [true,  true]),
        (3,    "b", Some("b"), [true,  true]),
        (62,   "c", Some("c"), [false, true]),
        (63,   "c", None,      [true,  false]),
        (64,   "b", None,      [false, true]),
        (122,  "c", Some("c"), [false, false]),
        (3602, "b", None,      [false, true]),
        (3603, "b", None,      [true,  false]),
        (3605, "x", Some("c"), [true,  true]),
        (3606, "y", Some("c"), [false, true]),
    ];
    let (mut known, start) = (Known::default(), Instant::now());
    for (seconds, wanted, offered, expected) in cases {
        let key = |id| {
            PublicKey::from_jwk(&serde_json::json!({ "kty": "RSA", "n": "", "e": "", "kid": id }))
        };
        let fetched =
            offered.map(|id| Keys::from_iter(key(id))).ok_or(crate::Code::IssuerUnavailable.into());
        let now = start + Duration::from_secs(seconds);
        let answer = known.answer(Some(wanted), now);
        if answer.is_none() {
            known.note(Some(wanted), &fetched, now);
        }
        assert_eq!([answer.is_none(), answer.unwrap_or(fetched).is_ok()], expected, "at {seconds}");
    }
}
