//! The forms in which a call can ask for its answer.

use bytes::Bytes;
use http::Response;
use http::header::CONTENT_TYPE;

use super::call::{Call, Refusal, empty, lacking, with_header};

/// Such as `diff` for `application/vnd.github.v3.diff`. `None` for plain JSON.
pub fn asked(call: &Call) -> Option<&str> {
    call.header("accept")?.split(',').find_map(|named| {
        let named = named.split(';').next()?.trim().strip_prefix("application/vnd.github")?;
        let (_, form) = named.trim_end_matches("+json").rsplit_once('.')?;
        Some(form).filter(|form| !["v3", "json"].contains(form) && !form.ends_with("-preview"))
    })
}

/// JSON in place of another form would mislead a bot. Outside `contents`, `raw` means JSON.
pub fn check(call: &Call, path: &[&str]) -> Result<(), Refusal> {
    let has_diff = match path {
        ["repos", _, _, "pulls", number] => number.parse::<u64>().is_ok(),
        _ => matches!(path, ["repos", _, _, "compare", ..]),
    };
    match asked(call) {
        None | Some("raw") => Ok(()),
        Some("diff") if has_diff && call.method() == "GET" => Ok(()),
        Some(form) => {
            Err(lacking(call, 415, &format!("the media type {} for ", form.escape_default())))
        }
    }
}

pub fn reply(form: &str, bytes: Vec<u8>) -> Response<Bytes> {
    let named = format!("application/vnd.github.{form}; charset=utf-8");
    with_header(empty(200).map(|_| bytes.into()), CONTENT_TYPE, &named)
}
