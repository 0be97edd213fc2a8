//! What to do with a pair of tokens, as its row stands.
//!
//! | A pair is | A request | It becomes |
//! | --- | --- | --- |
//! | good: over 5 minutes are left, or it cannot be refreshed | uses it | due, in time; being refreshed, by a 401 |
//! | due: less is left, or that is not known | refreshes it, and uses the old token if that fails and it may still work | being refreshed |
//! | being refreshed: its lease is held | uses the old token while that is valid, or else waits | good, by the new pair; due, if the refresh fails or its lease runs out |
//! | dead: a token endpoint says so, and no refresh is in flight or was abandoned in the last minute | ends the session, or the grants | |

use std::time::Duration;

use tokio::time::Instant;

use super::queries::tokens::{Lease, TokenRow};
use super::sealed::SealedPair;
use crate::github::TOKEN_LAG;

/// A token is refreshed this many seconds before it expires.
const EARLY: f64 = 300.0;
/// A 401 to a pair that is younger than this causes no refresh: an app has 2,000 an hour.
const REST: Duration = Duration::from_secs(60);

/// How long a claim on a pair lasts, unless its holder renews it.
pub(super) const LEASE: Duration = Duration::from_secs(14);
/// For so long after a claim that was never released, its holder may still store a new pair.
const MAY_RETURN: Duration = Duration::from_secs(60);

/// One version of a pair.
#[derive(Clone)]
pub(super) struct Stored {
    pub pair: SealedPair,
    pub version: String,
    pub lease: Lease,
    /// Until then a 401 may only mean that the token is too new.
    pub settles_at: Option<Instant>,
    /// Whether a 401 is worth a refresh.
    pub is_renewable: bool,
    /// Whether GitHub's word that it is dead may only mean that another process has replaced it.
    pub may_be_replaced: bool,
}

impl From<TokenRow> for Stored {
    fn from(row: TokenRow) -> Self {
        let lag_left = row.refreshed_ago.and_then(|age| TOKEN_LAG.checked_sub(age));
        Self {
            is_renewable: row.pair.refresh.is_some()
                && row.refreshed_ago.is_none_or(|age| age > REST),
            may_be_replaced: row.abandoned_ago.is_some_and(|ago| LEASE + ago < MAY_RETURN),
            pair: row.pair,
            version: row.version,
            lease: row.lease,
            settles_at: lag_left.map(|left| Instant::now() + left),
        }
    }
}

impl Stored {
    /// One that GitHub has just issued.
    pub fn new(pair: SealedPair) -> Self {
        Self {
            version: pair.access.iv.clone(),
            pair,
            lease: Lease::Free,
            settles_at: Some(Instant::now() + TOKEN_LAG),
            is_renewable: false,
            may_be_replaced: false,
        }
    }

    pub fn is_due(&self) -> bool {
        self.pair.refresh.is_some() && self.pair.expires_in.is_none_or(|left| left < EARLY)
    }

    /// Whether a caller that can retry may use it while another request refreshes it.
    pub fn serves_meanwhile(&self) -> bool {
        self.lease == Lease::Held && self.pair.expires_in.is_some_and(|left| left > 0.0)
    }

    /// Whether it is worth trying after a refresh has failed.
    pub fn may_still_work(&self) -> bool {
        self.pair.expires_in.is_none_or(|left| left > 0.0)
    }
}

#[test]
fn cases() {
    use Lease::*;
    #[rustfmt::skip]
    let cases = [
        // refresh token, seconds left, refreshed ago, lease; due, serves meanwhile, may work, renewable
        (true,  Some(301.0), None,     Free,      [false, false, true,  true]),
        (true,  Some(301.0), Some(59), Free,      [false, false, true,  false]),
        (true,  Some(299.0), Some(61), Free,      [true,  false, true,  true]),
        (true,  Some(299.0), None,     Held,      [true,  true,  true,  true]),
        (true,  Some(299.0), None,     Abandoned, [true,  false, true,  true]),
        (true,  Some(0.0),   None,     Held,      [true,  false, false, true]),
        (true,  None,        None,     Held,      [true,  false, true,  true]),
        (false, None,        None,     Free,      [false, false, true,  false]),
    ];
    for (number, (can_refresh, expires_in, ago, lease, expected)) in cases.into_iter().enumerate() {
        let sealed =
            || crate::crypto::Sealed { encrypted: "".into(), iv: "".into(), tag: "".into() };
        let pair = SealedPair {
            access: sealed(),
            refresh: can_refresh.then(sealed),
            expires_in,
            seal: None,
        };
        let refreshed_ago = ago.map(Duration::from_secs);
        let stored = Stored::from(TokenRow {
            pair,
            version: String::new(),
            refreshed_ago,
            lease,
            abandoned_ago: None,
            retry_after: None,
        });
        let found = [
            stored.is_due(),
            stored.serves_meanwhile(),
            stored.may_still_work(),
            stored.is_renewable,
        ];
        assert_eq!(found, expected, "row {number}");
    }
}
