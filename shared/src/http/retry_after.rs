use http::HeaderMap;
use http::header::RETRY_AFTER;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc2822;

/// The seconds that an answer asks for, as a number or as a date. They may be negative.
pub(crate) fn retry_after(headers: &HeaderMap) -> Option<i64> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let date = || OffsetDateTime::parse(text, &Rfc2822).ok();
    let until =
        |at: OffsetDateTime| at.unix_timestamp() - OffsetDateTime::now_utc().unix_timestamp();
    text.parse().ok().or_else(|| date().map(until))
}
