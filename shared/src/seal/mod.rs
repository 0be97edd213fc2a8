//! Seals: proof that a stored value is one that Hubgate wrote, and for whom.
//!
//! A seal is `MAC.TERMS`. The MAC covers a claim, which the row's columns and the request spell out,
//! and the terms, which stand in the seal because SQL may shorten their lists. `docs/architecture.md`
//! has the design.

mod statement;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use serde::Deserialize;
use sha2::Sha256;
pub(crate) use statement::{SLACK, Statement, Terms, now};
use subtle::ConstantTimeEq;

use crate::config::{All, Load, Problems, Setting, Settings};
use crate::log;

const CURRENT: Setting = Setting::new(
    "SEAL_SECRET",
    "32 or more characters; with it, a writer of the database [can be no one else](seals.md)",
);
const NEXT: Setting = Setting::new(
    "SEAL_SECRET_NEXT",
    "the same, while you turn seals on: they are written, and not checked",
);
const PREVIOUS: Setting =
    Setting::new("SEAL_SECRET_PREVIOUS", "the old value, still accepted during a rotation");

/// `SEAL_SECRET` and its relatives. Only the settings say whether seals are checked.
pub struct Seals {
    /// The first one signs.
    keys: Vec<Hmac<Sha256>>,
    is_checking: bool,
}

impl Load for Seals {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let key = |setting| {
            settings.optional(setting, |text| {
                let key = Hmac::new_from_slice(text.as_bytes()).ok();
                key.filter(|_| text.chars().count() >= 32).ok_or("must be 32 or more characters")
            })
        };
        let (current, next, previous) = (key(CURRENT), key(NEXT), key(PREVIOUS)).all()?;
        if previous.is_some() && current.is_none() {
            return Err(Problems::one("SEAL_SECRET_PREVIOUS", "needs SEAL_SECRET beside it"));
        }
        let is_checking = current.is_some();
        Ok(Self { keys: [current, next, previous].into_iter().flatten().collect(), is_checking })
    }
}

impl Seals {
    /// Whether any secret is set.
    pub fn are_written(&self) -> bool {
        !self.keys.is_empty()
    }

    /// Whether `SEAL_SECRET` is set.
    pub fn are_checked(&self) -> bool {
        self.is_checking
    }

    /// `None` without a secret.
    pub(crate) fn sign(&self, statement: &Statement) -> Option<String> {
        let (key, terms) = (self.keys.first()?, serde_json::to_string(&statement.terms).ok()?);
        Some(format!("{}.{terms}", mac(key, &statement.claim, &terms)))
    }

    /// The seal's own terms, if it is for this claim and has all that the statement lists.
    pub(crate) fn read(&self, statement: &Statement, seal: Option<&str>) -> Option<Terms> {
        let (given, terms) = seal?.split_once('.')?;
        let fits =
            |key| mac(key, &statement.claim, terms).as_bytes().ct_eq(given.as_bytes()).into();
        let terms: Terms =
            self.keys.iter().any(fits).then(|| serde_json::from_str(terms).ok())??;
        terms.cover(&statement.terms).then_some(terms)
    }

    /// Under which only the seals that need no renewal are good.
    pub(crate) fn newest(&self) -> Self {
        Self { keys: self.keys.iter().take(1).cloned().collect(), ..*self }
    }
}

/// A claim is JSON, and so has no line break.
fn mac(key: &Hmac<Sha256>, claim: &str, terms: &str) -> String {
    let whole = key.clone().chain_update(claim).chain_update("\n").chain_update(terms);
    BASE64_URL_SAFE_NO_PAD.encode(whole.finalize().into_bytes())
}

/// A row that carries seals.
pub(crate) trait Verify {
    /// What the request knows by itself of whose row this must be.
    type Whose<'a>;

    /// Cuts the row down to what its seals say, or fails.
    fn verify(&mut self, seals: &Seals, whose: Self::Whose<'_>) -> Option<()>;
}

/// An answer of the database. [`Self::check`] is the only way to what it holds.
#[derive(Deserialize)]
#[serde(transparent)]
pub(crate) struct Unchecked<T>(T);

impl<T> From<T> for Unchecked<T> {
    fn from(row: T) -> Self {
        Self(row)
    }
}

impl<T: Verify> Unchecked<T> {
    pub fn check(mut self, seals: &Seals, whose: T::Whose<'_>) -> Option<T> {
        if seals.is_checking && self.0.verify(seals, whose).is_none() {
            log::broken_seal();
            return None;
        }
        Some(self.0)
    }
}

/// Stored seals must stay good in every later release. Node's `createHmac` made this one.
#[test]
fn the_format_is_fixed() {
    let seals: Seals = Settings::from_iter([("SEAL_SECRET", "s".repeat(32))]).load().unwrap();
    let ceiling = r#"{"permissions":{"issues":"read"},"repositories":{"listed":[2,1]}}"#;
    let mut statement = Statement::grant(7, "agent", &serde_json::from_str(ceiling).unwrap(), "Hi");
    statement.terms.at = 1;
    assert_eq!(
        statement.claim,
        r#"["grant",7,"agent",{"installations":null,"permissions":{"issues":"read"},"repositories":{"listed":[1,2]}},"Hi"]"#
    );
    assert_eq!(
        seals.sign(&statement).unwrap(),
        r#"FvtXz8opCbNl9eJmryJnaoBNzMpErlolm6arC_f2tuQ.{"at":1}"#
    );
}
