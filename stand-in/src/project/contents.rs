//! Reading files, such as a bot's `.github/NAME.yml`.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::header::CONTENT_TYPE;
use serde_json::{Value, json};

use super::commits::MAIN;
use super::visit::Visit;
use crate::call::{Answer, empty, not_found, reply, with_header};
use crate::git::Entry;
use crate::shapes::{padded, some_url};

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    let (git, path) = (visit.git()?, visit.arguments[0].trim_matches('/'));
    let commit =
        git.commit(visit.call.query("ref").as_deref().unwrap_or(MAIN)).ok_or_else(not_found)?.sha;
    let folder =
        |path| Ok(reply(200, &git.entries(&commit, path).iter().map(shape).collect::<Value>()));
    if path.is_empty() {
        return folder(".");
    }
    let entry = git
        .entries(&commit, path)
        .pop()
        .filter(|entry| entry.path == path)
        .ok_or_else(not_found)?;
    if entry.size.is_none() {
        return folder(&format!("{path}/"));
    }
    let bytes = git.blob(&entry.sha).ok_or_else(not_found)?;
    if visit.call.header("accept").is_some_and(|form| form.contains(".raw")) {
        let raw = empty(200).map(|_| bytes.into());
        return Ok(with_header(raw, CONTENT_TYPE, "application/vnd.github.raw; charset=utf-8"));
    }
    // GitHub breaks its lines after 60 characters.
    let content: String =
        bytes.chunks(45).map(|line| BASE64_STANDARD.encode(line) + "\n").collect();
    Ok(reply(
        200,
        &padded(shape(&entry), &[("content", content.into()), ("encoding", "base64".into())]),
    ))
}

fn shape(Entry { path, sha, size }: &Entry) -> Value {
    let own = json!({
        "type": if size.is_some() { "file" } else { "dir" }, "name": path.rsplit('/').next(), "path": path,
        "sha": sha, "size": size.unwrap_or(0), "_links": padded(json!({}), &[("git html self", some_url())]),
    });
    padded(own, &[("url git_url html_url download_url", some_url())])
}
