//! Reading and writing files, such as a bot's `.github/NAME.yml`.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::Deserialize;
use serde_json::{Value, json};

use super::commits::MAIN;
use super::visit::{Visit, invalid};
use crate::call::{Answer, not_found, refuse, reply};
use crate::git::{self, Bare, Entry, Identity};
use crate::media;
use crate::shapes::{padded, some_url};

#[derive(Deserialize)]
struct Edit {
    message: String,
    /// In base64.
    content: Option<String>,
    /// Of the file as it is now.
    sha: Option<String>,
    branch: Option<String>,
    author: Option<Identity>,
    committer: Option<Identity>,
}

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    let (git, path) = (visit.git()?, visit.arguments[0].trim_matches('/'));
    let commit =
        git.commit(visit.call.query("ref").as_deref().unwrap_or(MAIN)).ok_or_else(not_found)?.sha;
    let folder =
        |path| Ok(reply(200, &git.entries(&commit, path).iter().map(shape).collect::<Value>()));
    if path.is_empty() {
        return folder(".");
    }
    let entry = entry_at(&git, &commit, path).ok_or_else(not_found)?;
    if entry.size.is_none() {
        return folder(&format!("{path}/"));
    }
    let bytes = git.blob(&entry.sha).ok_or_else(not_found)?;
    if media::asked(visit.call) == Some("raw") {
        return Ok(media::reply("raw", bytes));
    }
    // GitHub breaks its lines after 60 characters.
    let content: String =
        bytes.chunks(45).map(|line| BASE64_STANDARD.encode(line) + "\n").collect();
    Ok(reply(
        200,
        &padded(shape(&entry), &[("content", content.into()), ("encoding", "base64".into())]),
    ))
}

pub(super) fn put(visit: &mut Visit<'_>) -> Answer {
    let edit: Edit = visit.body()?;
    let content = edit.content.as_ref().map(|text| text.replace(['\r', '\n'], ""));
    let content = content.and_then(|text| BASE64_STANDARD.decode(text).ok());
    commit(visit, edit, Some(&content.ok_or_else(|| invalid("content is not valid Base64"))?))
}

pub(super) fn delete(visit: &mut Visit<'_>) -> Answer {
    commit(visit, visit.body()?, None)
}

fn commit(visit: &mut Visit<'_>, edit: Edit, content: Option<&[u8]>) -> Answer {
    let (git, path) = (visit.git()?, visit.arguments[0].clone());
    let (branches, branch) = (git.branches(), edit.branch.as_deref().unwrap_or(MAIN));
    let parent = branches.get(branch).map(String::as_str);
    // The first file of an empty repository makes its branch.
    if parent.is_none() && !branches.is_empty() {
        return Err(refuse(404, &format!("Branch {branch} not found")));
    }
    let old = parent.and_then(|parent| entry_at(&git, parent, &path));
    match (&old, &edit.sha) {
        (None, _) if content.is_none() => return Err(not_found()),
        (Some(Entry { size: None, .. }), _) => return Err(invalid("that path is a folder")),
        (Some(_), None) => return Err(invalid("the file exists, and its sha was not supplied")),
        (Some(old), Some(sha)) if old.sha != *sha => {
            return Err(refuse(409, &format!("{path} does not match {sha}")));
        }
        _ => {}
    }
    let mode = old.as_ref().map_or("100644", |old| &old.mode);
    let tree = git.tree_with(parent, &path, content.map(|content| (mode, content)));
    let tree = tree.ok_or_else(|| invalid("no file can have that path"))?;
    let committer = edit.committer.unwrap_or_else(|| Identity::of(&visit.sender));
    let people = [edit.author.as_ref().unwrap_or(&committer), &committer];
    let sha = git.advance(branch, &tree, parent.as_slice(), people, &edit.message);
    let sha = sha.ok_or_else(|| invalid("git refuses that branch, author or message"))?;
    visit.announce_pushes()?;

    let mut whole = visit.commit_json(&git.commit(&sha).ok_or_else(git::failure)?);
    let own = ["sha", "node_id", "html_url", "parents"].map(|name| (name, whole[name].take()));
    let made = json!({
        "content": entry_at(&git, &sha, &path).as_ref().map(shape), "commit": padded(whole["commit"].take(), &own),
    });
    Ok(reply(if old.is_some() { 200 } else { 201 }, &made))
}

fn entry_at(git: &Bare, commit: &str, path: &str) -> Option<Entry> {
    git.entries(commit, path).pop().filter(|entry| entry.path == path)
}

fn shape(Entry { path, sha, size, .. }: &Entry) -> Value {
    let own = json!({
        "type": if size.is_some() { "file" } else { "dir" }, "name": path.rsplit('/').next(), "path": path,
        "sha": sha, "size": size.unwrap_or(0), "_links": padded(json!({}), &[("git html self", some_url())]),
    });
    padded(own, &[("url git_url html_url download_url", some_url())])
}
