//! Branches and tags, as git's references.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, json};

use super::commits::MAIN;
use super::visit::Visit;
use crate::call::{Answer, Refusal, empty, not_found, refuse, reply};
use crate::git::{self, Bare};
use crate::shapes::some_url;

#[derive(Deserialize)]
struct Wanted {
    #[serde(default, rename = "ref")]
    name: String,
    sha: String,
    #[serde(default)]
    force: bool,
}

pub(super) fn get(visit: &mut Visit<'_>) -> Answer {
    let (git, name) = (visit.git()?, &visit.arguments[0]);
    Ok(reply(200, &shape(visit, &git, name, all(&git)?.get(name).ok_or_else(not_found)?)))
}

pub(super) fn list(visit: &mut Visit<'_>) -> Answer {
    let git = visit.git()?;
    let found = all(&git)?.into_iter().filter(|(name, _)| name.starts_with(&visit.arguments[0]));
    Ok(reply(200, &Value::from_iter(found.map(|(name, sha)| shape(visit, &git, &name, &sha)))))
}

pub(super) fn create(visit: &mut Visit<'_>) -> Answer {
    let (git, Wanted { name, sha, .. }) = (visit.git()?, visit.body()?);
    let name = name.strip_prefix("refs/").filter(|name| name.contains('/'));
    let name = name.ok_or_else(|| {
        refuse(422, "Reference name must start with 'refs/' and have two slashes")
    })?;
    if all(&git)?.contains_key(name) {
        return Err(refuse(422, "Reference already exists"));
    }
    check_object(&git, &sha)?;
    Ok(reply(201, &set(visit, &git, name, &sha)?))
}

pub(super) fn update(visit: &mut Visit<'_>) -> Answer {
    let (git, Wanted { sha, force, .. }) = (visit.git()?, visit.body()?);
    let name = visit.arguments[0].clone();
    let old = existing(&git, &name)?;
    check_object(&git, &sha)?;
    if !force && git.merge_base(&old, &sha) != Some(old) {
        return Err(refuse(422, "Update is not a fast forward"));
    }
    Ok(reply(200, &set(visit, &git, &name, &sha)?))
}

pub(super) fn delete(visit: &mut Visit<'_>) -> Answer {
    let (git, name) = (visit.git()?, &visit.arguments[0]);
    existing(&git, name)?;
    if name.strip_prefix("heads/") == Some(MAIN) {
        return Err(refuse(422, "Cannot delete the default branch"));
    }
    git.delete_ref(name).ok_or_else(git::failure)?;
    visit.announce_pushes().map(|()| empty(204))
}

fn all(git: &Bare) -> Result<BTreeMap<String, String>, Refusal> {
    Some(git.refs())
        .filter(|all| !all.is_empty())
        .ok_or_else(|| refuse(409, "Git Repository is empty."))
}

fn existing(git: &Bare, name: &str) -> Result<String, Refusal> {
    all(git)?.remove(name).ok_or_else(|| refuse(422, "Reference does not exist"))
}

/// Git would also take a branch's name.
fn check_object(git: &Bare, sha: &str) -> Result<(), Refusal> {
    let is_hash = sha.len() == 40 && sha.bytes().all(|byte| byte.is_ascii_hexdigit());
    git.kind_of(sha)
        .filter(|_| is_hash)
        .map(drop)
        .ok_or_else(|| refuse(422, "Object does not exist"))
}

fn set(visit: &mut Visit<'_>, git: &Bare, name: &str, sha: &str) -> Result<Value, Refusal> {
    git.set_ref(name, sha).ok_or_else(|| refuse(422, "Reference update failed"))?;
    visit.announce_pushes()?;
    Ok(shape(visit, git, name, sha))
}

fn shape(visit: &Visit<'_>, git: &Bare, name: &str, sha: &str) -> Value {
    json!({
        "ref": format!("refs/{name}"), "node_id": "REF", "url": visit.url(&format!("git/refs/{name}")),
        "object": { "type": git.kind_of(sha), "sha": sha, "url": some_url() },
    })
}
