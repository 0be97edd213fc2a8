//! From a signed body to a typed delivery.

use std::borrow::Cow;
use std::collections::HashMap;

use http::HeaderName;
use serde::de::IgnoredAny;
use serde::ser::SerializeSeq;
use serde::{Deserialize, Serializer};
use serde_json::value::RawValue;
use url::form_urlencoded;

use super::json::{at, each, small_at, text_at};
use crate::crypto::Signed;
use crate::db::rows::RepositoryRow;
use crate::http::Request;
use crate::model::{Delivery, Effect, HookHeaders, Identified, Installation, Logins, Withdrawal};
use crate::{Error, Result};

/// The two fields that every event is filed under. Nothing else is built for most events.
#[derive(Default, Deserialize)]
struct Envelope<'a> {
    #[serde(borrow)]
    action: Option<&'a RawValue>,
    #[serde(borrow)]
    installation: Option<&'a RawValue>,
}

impl<'a> Delivery<'a> {
    /// Reads a JSON or form-encoded delivery.
    pub fn parse(request: &'a Request, body: Signed<'a>) -> Result<Self> {
        let (event, guid) =
            (label(request, "x-github-event")?, label(request, "x-github-delivery")?);
        // The header is not signed, and the user's service trusts Hubgate's own events by it.
        // Probot reads `schedule.stale` as an event and its action.
        let first_word = event.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next();
        if first_word.is_some_and(|word| word.eq_ignore_ascii_case("schedule")) {
            return Err(Error::bad_request("`schedule` is no event of GitHub's."));
        }
        Self::of(guid, event, request.headers(), payload(request, body)?)
    }

    pub(super) fn of<'h>(
        guid: &'a str,
        event: &'a str,
        headers: impl Iterator<Item = (&'h str, &'h str)>,
        payload: Cow<'a, str>,
    ) -> Result<Self> {
        let envelope = match serde_json::from_str(&payload) {
            Ok(envelope) if payload.trim_start().starts_with('{') => envelope,
            _ if serde_json::from_str::<IgnoredAny>(&payload).is_ok() => Envelope::default(),
            _ => return Err(not_json()),
        };
        let action: Option<String> = envelope.action.and_then(read);
        let installation_id = envelope.installation.and_then(read).map(|Identified { id }| id);
        let reader = reader(event, action.as_deref().unwrap_or(""));
        let effect = reader.map(|read_effect| read_effect(&payload).unwrap_or(Effect::Unclear));
        let withdrawal = withdrawal(event, action.as_deref().unwrap_or(""), &payload);
        let hook_headers = hook_headers(headers);
        Ok(Self { guid, event, action, installation_id, payload, effect, withdrawal, hook_headers })
    }
}

/// GitHub sends three. They are not signed, so only a few short ones are kept.
fn hook_headers<'h>(all: impl Iterator<Item = (&'h str, &'h str)>) -> HookHeaders {
    const PREFIX: &str = "x-github-hook-";
    let is_kept = |(name, value): &(&str, &str)| {
        name.get(..PREFIX.len()).is_some_and(|start| start.eq_ignore_ascii_case(PREFIX))
            && is_label(name)
            && name.parse::<HeaderName>().is_ok()
            && is_label(value)
    };
    all.filter(is_kept)
        .take(8)
        .map(|(name, value)| (name.to_ascii_lowercase(), value.into()))
        .collect()
}

fn is_label(text: &str) -> bool {
    (1..=128).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}

fn read<'a, T: Deserialize<'a>>(raw: &'a RawValue) -> Option<T> {
    serde_json::from_str(raw.get()).ok()
}

fn label<'a>(request: &'a Request, header: &'static str) -> Result<&'a str> {
    request.header(header).filter(|text| is_label(text)).ok_or_else(|| {
        Error::bad_request(format!(
            "The header {header} must be 1 to 128 visible ASCII characters."
        ))
    })
}

fn payload<'a>(request: &Request, body: Signed<'a>) -> Result<Cow<'a, str>> {
    let media_type = request.header("content-type").and_then(|value| value.split(';').next());
    if media_type
        .is_some_and(|t| t.trim().eq_ignore_ascii_case("application/x-www-form-urlencoded"))
    {
        let field = form_urlencoded::parse(body.bytes()).find(|(name, _)| name == "payload");
        let missing = || Error::bad_request("A form-encoded delivery needs the field `payload`.");
        return field.map(|(_, payload)| payload).ok_or_else(missing);
    }
    str::from_utf8(body.bytes()).map(Cow::from).map_err(|_| not_json())
}

fn not_json() -> Error {
    Error::bad_request("The payload is not JSON.")
}

/// How to read an event's effect, if it has one. A reader gives `None` for a payload that lacks
/// what it needs.
fn reader(event: &str, action: &str) -> Option<fn(&str) -> Option<Effect>> {
    Some(match (event, action) {
        ("installation", "created") => |payload| {
            Some(Effect::InstallationCreated {
                installation: small_at(payload, "/installation")?,
                repositories: rows_at(payload, "/repositories"),
                sender_id: at(payload, "/sender/id"),
            })
        },
        ("installation", "deleted") => {
            |payload| at(payload, "/installation/id").map(|_: i64| Effect::InstallationDeleted)
        }
        ("installation", "suspend" | "unsuspend") => |payload| {
            let suspended = at::<String>(payload, "/action")? == "suspend";
            Some(Effect::InstallationChanged(Installation {
                suspended,
                ..small_at(payload, "/installation")?
            }))
        },
        ("installation", _) => {
            |payload| small_at(payload, "/installation").map(Effect::InstallationChanged)
        }
        ("installation_repositories", _) => |payload| {
            let repository_selection = at(payload, "/repository_selection")?;
            let removed: Vec<Identified> = at(payload, "/repositories_removed")?;
            Some(Effect::RepositoriesChanged {
                installation: Installation {
                    repository_selection,
                    ..small_at(payload, "/installation")?
                },
                added: rows_at(payload, "/repositories_added")?,
                removed: removed.iter().map(|repository| repository.id).collect(),
            })
        },
        ("installation_target", _) => |payload| {
            at::<i64>(payload, "/installation/id")?;
            let login = at(payload, "/account/login").or_else(|| at(payload, "/account/slug"))?;
            Some(Effect::AccountRenamed { login })
        },
        ("repository", "renamed" | "privatized" | "publicized" | "archived" | "unarchived") => {
            |payload| at(payload, "/repository").map(Effect::RepositoryChanged)
        }
        ("repository", "transferred") => |payload| {
            Some(Effect::RepositoryTransferred {
                repository: at(payload, "/repository")?,
                owner_id: at(payload, "/repository/owner/id")?,
            })
        },
        ("repository", "deleted") => {
            |payload| at(payload, "/repository").map(Effect::RepositoryDeleted)
        }
        ("organization", "member_removed") => |payload| {
            Some(Effect::MemberRemoved {
                organization_id: at(payload, "/organization/id")?,
                user_id: at(payload, "/membership/user/id")?,
            })
        },
        ("github_app_authorization", "revoked") => {
            |payload| Some(Effect::AuthorizationRevoked { user_id: at(payload, "/sender/id")? })
        }
        _ => return None,
    })
}

/// Whose reasons to be signed in an event takes away. It does not tell how teams are nested, so
/// any change to a team touches all who were admitted by one.
fn withdrawal(event: &str, action: &str, payload: &str) -> Option<Withdrawal> {
    let (user, only_teams) = match (event, action) {
        ("installation", "deleted" | "suspend") | ("organization", "deleted") => (None, false),
        ("organization", "member_removed") => (Some(at(payload, "/membership/user/id")?), false),
        ("membership", "removed") => (at(payload, "/member/id"), true),
        ("team", "deleted") => (None, true),
        ("team", "edited") if may_have_moved(payload) => (None, true),
        _ => return None,
    };
    let account = if event == "installation" { "/installation/account" } else { "/organization" };
    let logins = || {
        let user =
            user.map(|_| at(payload, "/membership/user/login").ok_or(())).transpose().ok()?;
        Some(Logins { organization: at(payload, &format!("{account}/login"))?, user })
    };
    Some(Withdrawal {
        organization_id: at(payload, &format!("{account}/id"))?,
        user_id: user,
        only_teams,
        logins: if only_teams || action == "suspend" { None } else { logins() },
        ends_grants: false,
    })
}

/// GitHub documents no change for a new parent, so that is an edit which names no other.
fn may_have_moved(payload: &str) -> bool {
    const OTHERS: [&str; 5] =
        ["description", "name", "notification_setting", "privacy", "repository"];
    let changes: HashMap<String, IgnoredAny> = small_at(payload, "/changes").unwrap_or_default();
    changes.is_empty() || changes.keys().any(|change| !OTHERS.contains(&change.as_str()))
}

/// A list of repositories as the database takes it. It may be nearly all of the payload.
fn rows_at(payload: &str, path: &str) -> Option<Box<RawValue>> {
    let list = text_at(payload, path)?;
    let mut rows = Vec::with_capacity(list.len());
    let mut writer = serde_json::Serializer::new(&mut rows);
    let mut items = writer.serialize_seq(None).ok()?;
    // Writing to memory cannot fail.
    each(list, |repository| drop(items.serialize_element(&RepositoryRow::from(&repository))))?;
    items.end().ok()?;
    RawValue::from_string(String::from_utf8(rows).ok()?).ok()
}
