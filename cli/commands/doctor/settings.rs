//! What the settings alone can show.

use std::collections::HashSet;

use shared::config::{Load, Problems, Settings, Site};
use shared::crypto::{Cipher, WebhookSecret};
use shared::state::StateKey;
use shared::unstable::Seals;
use url::Url;

use super::{Finding, fail, pass, warn};
use crate::{functions, slips};

const PLACEHOLDERS: [&str; 10] = [
    "change",
    "default",
    "development",
    "example",
    "password",
    "placeholder",
    "replace",
    "sample",
    "secret",
    "your",
];

pub fn token_key(settings: &Settings) -> Finding {
    secret::<Cipher>(settings, "TOKEN_ENCRYPTION_KEY", "is 64 or more hex characters")
}

pub fn state_secret(settings: &Settings) -> Finding {
    secret::<StateKey>(settings, "AUTH_SESSION_SECRET", "is 32 or more characters")
}

pub fn seals(settings: &Settings) -> Finding {
    let wrong = "so whoever can write to the database can act as any user.";
    match settings.load::<Seals>() {
        Ok(seals) if !seals.are_written() => warn(
            format!("SEAL_SECRET is not set, {wrong}"),
            "Turn seals on, as docs/seals.md describes.",
        ),
        Ok(seals) if !seals.are_checked() => warn(
            format!("Only SEAL_SECRET_NEXT is set, {wrong}"),
            "Once it is deployed, run `hubgate reseal --adopt`, rename it to SEAL_SECRET, and deploy.",
        ),
        _ => secret::<Seals>(settings, "SEAL_SECRET", "is 32 or more characters"),
    }
}

pub fn secret<T: Load>(settings: &Settings, name: &str, rule: &str) -> Finding {
    let fix = format!("Set {name} to the output of `openssl rand -hex 32`, and redeploy.");
    match settings.load::<T>() {
        Err(problems) => fail(sentences(&problems), fix),
        Ok(_) if settings.get(name).is_some_and(is_placeholder) => {
            fail(format!("{name} looks like a placeholder."), fix)
        }
        Ok(_) => pass(format!("{name} {rule}.")),
    }
}

pub fn is_placeholder(secret: &str) -> bool {
    let secret = secret.to_lowercase();
    let repeats = secret.get(..8).is_some_and(|start| secret.matches(start).count() > 1);
    repeats
        || secret.chars().collect::<HashSet<_>>().len() < 8
        || PLACEHOLDERS
            .iter()
            .chain(&["0123456789", "abcdefghij"])
            .any(|word| secret.contains(word))
}

pub fn webhook_secret(settings: &Settings) -> Finding {
    match settings.load::<WebhookSecret>() {
        Ok(_) => pass("GITHUB_WEBHOOK_SECRET is set."),
        Err(problems) => fail(
            sentences(&problems),
            "Set one random value both here and as the webhook secret in the app's settings on GitHub.",
        ),
    }
}

pub fn debug_routes(settings: &Settings) -> Finding {
    if settings.get("ENABLE_DEBUG_ROUTES") == Some("true") {
        fail("ENABLE_DEBUG_ROUTES is true.", "Remove it, and redeploy.")
    } else {
        pass("Debug routes are off.")
    }
}

pub fn complete(settings: &Settings) -> Finding {
    if let Err(slips) = slips::ensure_gate_is_whole(settings) {
        return fail(slips.to_string(), "Correct the name, or that list does not count.");
    }
    match functions::load(settings) {
        Ok(_) => pass("Every required setting is present and well-formed."),
        Err(problems) => fail(sentences(&problems), "Set them as docs/settings.md describes."),
    }
}

pub fn allowed_origins(settings: &Settings) -> Finding {
    let Ok(site) = settings.load::<Site>() else {
        return super::not_checked("The public URL or ALLOWED_ORIGINS is not valid.");
    };
    let own = site_of(site.origin());
    match site.allowed_origins().iter().find(|origin| site_of(origin) != own) {
        None => pass("No allowed origin is plainly on another site."),
        Some(origin) => warn(
            format!("{origin} is another site, so browsers there send no session cookie."),
            "Have that front end proxy /api to Hubgate, as docs/front-end.md shows.",
        ),
    }
}

/// A guess at the registrable domain that knows only the hosts where this mistake is common.
fn site_of(origin: &str) -> Option<String> {
    let url = Url::parse(origin).ok()?;
    let Some(domain) = url.domain() else { return url.host_str().map(String::from) };
    let shared = [".vercel.app", ".netlify.app", ".pages.dev", ".github.io", ".amazonaws.com"];
    let labels = if shared.iter().any(|suffix| domain.ends_with(suffix)) { usize::MAX } else { 2 };
    Some(domain.rsplit('.').take(labels).collect::<Vec<_>>().join("."))
}

pub fn sentences(problems: &Problems) -> String {
    let sentences = problems.iter().map(|(name, complaint)| format!("{name} {complaint}."));
    sentences.collect::<Vec<_>>().join(" ")
}
