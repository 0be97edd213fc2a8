//! Reading a body within its limits.

use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Body;
use serde::Deserialize;
use serde_json::error::Category;
use tokio::time::timeout;

use super::room::{BodyRoom, SMALL, Share};
use crate::{Code, Error, Result};

const MAX_DEPTH: usize = 64;
/// For the next piece of a body.
const SILENCE: Duration = Duration::from_secs(10);

/// A body that keeps its share of the room for as long as it is in memory.
struct Held(Vec<u8>, Share);

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

pub(super) async fn read<B>(mut body: B, limit: usize, room: Option<BodyRoom>) -> Result<Bytes>
where
    B: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
{
    let outcome = gather(&mut body, limit, room).await;
    if outcome.is_err() {
        // Closing on a client that is still sending would reset the connection, and lose the answer.
        let discard = async move { while let Some(Ok(_)) = body.frame().await {} };
        tokio::spawn(timeout(Duration::from_secs(5), discard));
    }
    outcome
}

async fn gather<B>(body: &mut B, limit: usize, room: Option<BodyRoom>) -> Result<Bytes>
where
    B: Body<Data = Bytes> + Unpin,
{
    let announced = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    if announced > limit {
        return Err(too_large(limit));
    }
    let mut held = Held(Vec::new(), Share::of(room));
    let Held(whole, share) = &mut held;
    while let Some(chunk) = next_chunk(body).await? {
        let size = whole.len() + chunk.len();
        if size > limit {
            return Err(too_large(limit));
        } else if whole.is_empty() && size == announced {
            // It came in one piece, so it is in the connection's own buffer.
            return Ok(chunk);
        } else if size.max(announced) < SMALL {
            share.add_small(chunk.len()).await?;
        } else {
            share.make_large(if announced > 0 { announced } else { limit }).await?;
            whole.reserve_exact(announced.saturating_sub(whole.len()));
        }
        whole.extend_from_slice(&chunk);
    }
    Ok(Bytes::from_owner(held))
}

async fn next_chunk(body: &mut (impl Body<Data = Bytes> + Unpin)) -> Result<Option<Bytes>> {
    match timeout(SILENCE, body.frame()).await {
        Ok(None) => Ok(None),
        Ok(Some(Ok(frame))) => Ok(Some(frame.into_data().unwrap_or_default())),
        Ok(Some(Err(_))) => Err(Error::bad_request("The body was cut short.")),
        Err(_) => Err(Error::bad_request("The body stopped arriving.")),
    }
}

fn too_large(limit: usize) -> Error {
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
