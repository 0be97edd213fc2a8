use http::HeaderMap;
use http::header::{DATE, RETRY_AFTER};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc2822;

/// The seconds that an answer asks for, as a number or as a date. They may be negative.
pub(crate) fn retry_after(headers: &HeaderMap) -> Option<i64> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    text.parse().ok().or_else(|| Some(unix_seconds(text)? - answered_at(headers)))
}

/// In Unix seconds, by the clock of the server that answered if it tells its time.
pub(crate) fn answered_at(headers: &HeaderMap) -> i64 {
    let date = headers.get(DATE).and_then(|date| unix_seconds(date.to_str().ok()?));
    date.unwrap_or_else(|| OffsetDateTime::now_utc().unix_timestamp())
}

fn unix_seconds(date: &str) -> Option<i64> {
    OffsetDateTime::parse(date, &Rfc2822).ok().map(OffsetDateTime::unix_timestamp)
}
