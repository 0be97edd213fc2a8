//! Who may have tokens, and for what.

use std::collections::{BTreeMap, HashSet};

use policy::{Level, Pin, Platform, Service, Trust};
use shared::config::{Settings, Site, is_loopback};
use shared::service::ServiceSecret;
use url::Url;

use super::settings::{is_placeholder, secret};
use super::{Finding, Status, fail, not_checked, pass, warn};
use crate::services;

const UNLIMITED: &str = "SERVICE_SECRET";
const NONE: &str = "There is no named service.";

pub fn secrets(settings: &Settings) -> Finding {
    let services = services::of(settings);
    let unlimited = settings
        .get(UNLIMITED)
        .map(|_| secret::<ServiceSecret>(settings, UNLIMITED, "is 32 or more characters"));
    let mut seen: HashSet<_> = settings.get(UNLIMITED).into_iter().collect();
    let weak = each(settings, |service| {
        let secret = settings.get(&service.secret_name())?;
        (is_placeholder(secret) || !seen.insert(secret)).then(|| service.secret_name())
    });
    let lacking = each(settings, |service| {
        Some(service.secret_name())
            .filter(|name| service.trusts.is_empty() && settings.get(name).is_none())
    });
    match (unlimited, weak, lacking) {
        (Some(finding), ..) if services.0.is_empty() || finding.status == Status::Fail => finding,
        _ if services.0.is_empty() => {
            pass("SERVICE_SECRET is not set, so the token routes do not exist.")
        }
        (_, Some(weak), _) => fail(
            format!("A placeholder, or another service's secret, is in {weak}."),
            "Set each to the output of `openssl rand -hex 32`, and redeploy.",
        ),
        (Some(_), ..) => warn(
            "SERVICE_SECRET is set beside named services, and no ceiling holds for it.",
            "Give each of its holders a named service, and remove it.",
        ),
        (.., Some(lacking)) => warn(
            format!("Without {lacking}, no one can call as that service."),
            "Run `hubgate setup`, which makes each, or add [[oidc]] to its file.",
        ),
        _ => pass("Each named service has a secret of its own, or an issuer."),
    }
}

/// `granted` has the app's permissions, if GitHub told them.
pub fn ceilings(settings: &Settings, granted: Option<&BTreeMap<String, String>>) -> Finding {
    let above = each(settings, |service| {
        let has = |name: &str| Level::named(granted?.get(name)?);
        let lacking =
            service.ceiling.permissions.iter().filter(|(name, level)| has(name) < Some(**level));
        let lacking: Vec<_> = lacking.map(|(name, level)| format!("{name}={level}")).collect();
        (!lacking.is_empty()).then(|| format!("{} ({})", service.name, lacking.join(" ")))
    });
    match above {
        _ if services::of(settings).0.is_empty() => pass(NONE),
        _ if granted.is_none() => not_checked("GitHub did not say which permissions the app has."),
        None => pass("Each ceiling is within the app's permissions."),
        Some(above) => warn(
            format!(
                "A ceiling is above the app's permissions, so a token for all of it is refused: {above}."
            ),
            "Lower it in the service's file, or add the permission in the app's settings on GitHub.",
        ),
    }
}

pub fn trust(settings: &Settings) -> Finding {
    let with = |is_so: &dyn Fn(&Trust) -> bool| {
        each(settings, |service| service.trusts.iter().any(is_so).then(|| service.name.clone()))
    };
    let is_deployed = settings.load::<Site>().is_ok_and(|site| !is_loopback(&site.url("/")));
    let is_local =
        |trust: &Trust| is_deployed && Url::parse(&trust.issuer).is_ok_and(|url| is_loopback(&url));
    let is_by_name =
        |trust: &Trust| trust.platform().and_then(|found| found.pin(trust)) == Some(Pin::Name);
    match (with(&is_wide), with(&is_by_name), with(&is_local)) {
        _ if services::of(settings).0.is_empty() => pass(NONE),
        (Some(wide), ..) => warn(
            format!("An [[oidc]] entry trusts every branch, pull request or preview: {wide}."),
            r#"For Actions, add the claims `ref` and `event_name`, or `environment`. For Vercel, add environment = "production"."#,
        ),
        (_, Some(named), _) => warn(
            format!(
                "An [[oidc]] entry trusts a name, which a stranger can take once it is given up: {named}."
            ),
            "Add the claim for its id, which `hubgate check` names.",
        ),
        (.., Some(local)) => warn(
            format!("An [[oidc]] entry's issuer is on this machine: {local}."),
            "Remove that entry before you deploy.",
        ),
        _ => pass("No entry for Actions or Vercel trusts every branch or preview."),
    }
}

fn is_wide(trust: &Trust) -> bool {
    let is_narrow = match trust.platform() {
        Some(Platform::Actions) => {
            trust.limits("environment", |pattern| pattern != "*")
                || ["ref", "sub", "workflow_ref"]
                    .iter()
                    .any(|claim| trust.limits(claim, names_a_ref))
        }
        Some(Platform::Vercel) => {
            ["environment", "sub"].iter().any(|claim| trust.limits(claim, names_no_preview))
        }
        _ => true,
    };
    !is_narrow
}

fn names_a_ref(pattern: &str) -> bool {
    ["refs/heads/", "refs/tags/", ":environment:"]
        .iter()
        .any(|mark| pattern.split_once(mark).is_some_and(|(_, name)| name != "*"))
}

fn names_no_preview(pattern: &str) -> bool {
    !["*", "preview", "development"].iter().any(|end| pattern.ends_with(end))
}

/// What is said of the first ten services of which anything is.
fn each(settings: &Settings, say: impl FnMut(&Service) -> Option<String>) -> Option<String> {
    let all: Vec<_> = services::of(settings).0.values().filter_map(say).collect();
    let more =
        all.len().checked_sub(10).filter(|more| *more > 0).map(|more| format!(" and {more} more"));
    (!all.is_empty()).then(|| all[..all.len().min(10)].join(", ") + &more.unwrap_or_default())
}
