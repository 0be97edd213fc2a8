//! Reading a body within its limits.

use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Body;
use serde::Deserialize;
use serde_json::error::Category;

use crate::{Code, Error, Result};

const MAX_DEPTH: usize = 64;

pub(super) async fn read<B>(mut body: B, limit: usize) -> Result<Bytes>
where
    B: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
{
    let announced = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    if announced > limit {
        return Err(refuse(body, limit));
    }
    let mut whole = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Error::bad_request("The body was cut short."))?;
        let Ok(chunk) = frame.into_data() else { continue };
        if whole.len() + chunk.len() > limit {
            return Err(refuse(body, limit));
        }
        if whole.is_empty() {
            if chunk.len() == announced {
                return Ok(chunk);
            }
            whole.reserve_exact(announced);
        }
        whole.extend_from_slice(&chunk);
    }
    Ok(whole.into())
}

fn refuse(
    mut body: impl Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
    limit: usize,
) -> Error {
    // Closing on a client that is still sending would reset the connection, and lose the answer.
    let discard = async move { while let Some(Ok(_)) = body.frame().await {} };
    tokio::spawn(tokio::time::timeout(Duration::from_secs(5), discard));
    Error::new(Code::BodyTooLarge, format!("The body is over this route's limit of {limit} bytes."))
}

pub(super) fn json_object<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T> {
    let text = str::from_utf8(body).map_err(|_| Error::bad_request("The body is not UTF-8."))?;
    // Serde would also fill a struct from an array.
    if !text.trim_start().starts_with('{') {
        return Err(Error::bad_request("The body must be a JSON object."));
    }
    if is_too_deep(body) {
        return Err(Error::bad_request(format!("The body is nested over {MAX_DEPTH} deep.")));
    }
    // Serde's own message would quote the input.
    serde_json::from_str(text).map_err(|error| {
        let fault = match error.classify() {
            Category::Data => field_at_fault::<T>(text),
            _ => "is not valid JSON".into(),
        };
        let (line, column) = (error.line(), error.column());
        Error::bad_request(format!("The body {fault} at line {line}, column {column}."))
    })
}

/// A name is shown only if it is too short and plain to be a secret or markup.
fn field_at_fault<'a, T: Deserialize<'a>>(text: &'a str) -> String {
    let mut reader = serde_json::Deserializer::from_str(text);
    let named = serde_path_to_error::deserialize::<_, T>(&mut reader).err().and_then(|error| {
        let message = error.inner().to_string();
        let quoted = |start| Some(message.strip_prefix(start)?.split_once('`')?.0.to_owned());
        let path = error.path().iter().next().map(ToString::to_string);
        (quoted("missing field `").map(|name| ("lacks the field", name)))
            .or_else(|| Some(("repeats the field", quoted("duplicate field `")?)))
            .or_else(|| Some(("has the unknown field", quoted("unknown field `")?)))
            .or_else(|| Some(("has a wrong value in", path?)))
    });
    let is_plain = |name: &str| {
        name.len() < 32 && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"_-".contains(&b))
    };
    match named {
        Some((fault, name)) if is_plain(&name) => format!("{fault} `{name}`"),
        _ => "has an unknown or mistyped field".into(),
    }
}

fn is_too_deep(json: &[u8]) -> bool {
    let (mut depth, mut in_string) = (0_usize, false);
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => _ = bytes.next(),
            (b'"', _) => in_string = !in_string,
            (b'{' | b'[', false) if depth == MAX_DEPTH => return true,
            (b'{' | b'[', false) => depth += 1,
            (b'}' | b']', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}
