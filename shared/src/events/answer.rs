//! What the receiver's answer to an attempt means.

use std::time::Duration;

use http::HeaderMap;

use crate::http::retry_after;

/// A longer lease counts as this long, so that a worker that has died is noticed.
pub(super) const LONGEST_LEASE: u64 = 900;

const LEASE: &str = "x-hubgate-lease";
const BUSY: &str = "x-hubgate-busy";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Answer {
    /// It took the event.
    Took,
    /// It keeps the event for this long, and will report the outcome.
    Working(Duration),
    /// It has all the work that it can do, and wants the event again after this long.
    Busy(Duration),
    /// It asked for a lease in a wrong form.
    BadLease,
    /// It is there, and did not take the event.
    Refused { retry_after: Option<Duration> },
    /// Nothing answered, or only what stands in front of it.
    Silence { retry_after: Option<Duration> },
}

impl Answer {
    pub(super) const NONE: Self = Self::Silence { retry_after: None };

    /// A receiver that got no ticket could report no outcome, so it gets no lease.
    pub(super) fn read(status: u16, headers: &HeaderMap, has_ticket: bool) -> Self {
        let asked = retry_after(headers).and_then(|seconds| seconds.try_into().ok());
        let retry_after = asked.map(Duration::from_secs);
        match status {
            202 if has_ticket && headers.contains_key(LEASE) => {
                seconds(headers, LEASE).map_or(Self::BadLease, Self::Working)
            }
            200..300 => Self::Took,
            429 => seconds(headers, BUSY).map_or(Self::Silence { retry_after }, Self::Busy),
            502..=504 => Self::Silence { retry_after },
            _ => Self::Refused { retry_after },
        }
    }
}

/// A header's one whole number from 1 up.
fn seconds(headers: &HeaderMap, name: &str) -> Option<Duration> {
    let [value] = Vec::from_iter(headers.get_all(name))[..] else { return None };
    let digits = value.to_str().ok().filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()));
    let digits = digits.filter(|digits| digits.bytes().any(|digit| digit != b'0'))?;
    Some(Duration::from_secs(digits.parse().unwrap_or(u64::MAX).min(LONGEST_LEASE)))
}

#[test]
fn cases() {
    use Answer::*;
    let seconds = Duration::from_secs;
    #[rustfmt::skip]
    let cases: [(_, &[_], _, _); _] = [
        // status, headers, had a ticket, meaning
        (200, &[],                                true,  Took),
        (299, &[],                                true,  Took),
        (202, &[],                                true,  Took),
        (200, &[(LEASE, "60")],                   true,  Took),
        (202, &[(LEASE, "60")],                   false, Took),
        (202, &[(LEASE, "1")],                    true,  Working(seconds(1))),
        (202, &[(LEASE, "901")],                  true,  Working(seconds(900))),
        (202, &[(LEASE, "99999999999999999999")], true,  Working(seconds(900))),
        (202, &[(LEASE, "")],                     true,  BadLease),
        (202, &[(LEASE, "0")],                    true,  BadLease),
        (202, &[(LEASE, "+5")],                   true,  BadLease),
        (202, &[(LEASE, "1.5")],                  true,  BadLease),
        (202, &[(LEASE, "60s")],                  true,  BadLease),
        (202, &[(LEASE, "5"), (LEASE, "5")],      true,  BadLease),
        (302, &[],                                true,  Refused { retry_after: None }),
        (500, &[(LEASE, "60")],                   true,  Refused { retry_after: None }),
        (500, &[("retry-after", "7")],            true,  Refused { retry_after: Some(seconds(7)) }),
        (429, &[("retry-after", "7")],            true,  Silence { retry_after: Some(seconds(7)) }),
        (429, &[(BUSY, "5")],                     true,  Busy(seconds(5))),
        (429, &[(BUSY, "yes")],                   true,  Answer::NONE),
        (502, &[],                                true,  Answer::NONE),
        (504, &[("retry-after", "-3")],           true,  Answer::NONE),
    ];
    for case @ (status, headers, has_ticket, meaning) in cases {
        let parse = |(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
        let headers = headers.iter().map(parse).collect();
        assert_eq!(Answer::read(status, &headers, has_ticket), meaning, "{case:?}");
    }
}
