//! What GitHub says of the app.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future::join_all;
use shared::Code;
use shared::config::{Settings, Site, is_loopback};
use shared::db::Database;
use shared::github::{App, AppProfile};
use shared::http::paths;
use shared::model::Attempt;
use url::Url;

use super::{Finding, fail, not_checked, pass, warn};

pub struct Findings {
    pub identity: Finding,
    pub webhook_url: Finding,
    pub deliveries: Finding,
    pub callback_urls: Finding,
    pub policies: Finding,
    /// Those that it subscribes to, if GitHub told.
    pub events: Option<Vec<String>>,
    pub permissions: Option<BTreeMap<String, String>>,
}

pub async fn audit(settings: &Settings) -> Findings {
    let Ok((app, site)) = settings.load::<(App, Site)>() else {
        let unknown =
            || not_checked("The public URL, the app's id or its key is missing or not valid.");
        return Findings {
            identity: unknown(),
            webhook_url: unknown(),
            deliveries: unknown(),
            callback_urls: unknown(),
            policies: unknown(),
            events: None,
            permissions: None,
        };
    };
    let (profile, webhook_url, deliveries, policies) = tokio::join!(
        app.profile(),
        webhook_url(&app, &site),
        deliveries(&app, settings),
        policies(&app)
    );
    let callback_urls = not_checked(format!(
        "GitHub does not tell them. The callback URL must be {} and the setup URL {}.",
        site.url(paths::AUTH),
        site.url(paths::INSTALL_CALLBACK),
    ));
    let events = profile.as_ref().ok().map(|profile| profile.events.clone());
    let permissions = profile.as_ref().ok().map(|profile| profile.permissions.clone());
    let identity = identity(profile, settings);
    Findings { identity, webhook_url, deliveries, callback_urls, policies, events, permissions }
}

fn identity(profile: shared::Result<AppProfile>, settings: &Settings) -> Finding {
    let is_in_kms = settings.get("GITHUB_PRIVATE_KEY_KMS").is_some();
    let profile = match profile {
        Ok(profile) => profile,
        Err(error) if is_in_kms && error.to_string().contains("KMS") => {
            return fail(
                error.to_string(),
                "See that the key is the app's, and that you may sign with it, as docs/kms.md describes.",
            );
        }
        Err(error) if error.code() == Code::Misconfigured => {
            return fail(
                error.to_string(),
                "Copy the App ID, and generate a key, in the app's settings on GitHub.",
            );
        }
        Err(error) => return not_checked(error.to_string()),
    };
    let slug = settings.get("GITHUB_APP_NAME").and_then(|name| name.rsplit('/').next());
    let expected = [
        ("GITHUB_APP_NAME", slug, Some(profile.slug)),
        ("GITHUB_CLIENT_ID", settings.get("GITHUB_CLIENT_ID"), profile.client_id),
    ];
    for (name, ours, theirs) in expected {
        if let Some(theirs) = theirs.filter(|theirs| ours != Some(theirs)) {
            return fail(format!("{name} is not this app's."), format!("Set it to {theirs}."));
        }
    }
    let key = if is_in_kms { "the key in KMS" } else { "key" };
    pass(format!("GitHub accepts the app's id and {key}, and agrees on its name."))
}

async fn webhook_url(app: &App, site: &Site) -> Finding {
    let expected = site.url(paths::WEBHOOK);
    let found = match app.hook().await {
        Ok(hook) => hook.and_then(|hook| Url::parse(&hook.url?).ok()),
        Err(error) => return not_checked(error.to_string()),
    };
    let is_off =
        found.as_ref().is_none_or(|url| url.domain().is_some_and(|d| d.ends_with(".invalid")));
    if found.as_ref() == Some(&expected) {
        pass("The app's webhook URL is on the public URL.")
    } else if is_off && is_loopback(&expected) {
        not_checked("GitHub sends no webhooks to this machine.")
    } else {
        // Only the origin and path: a URL's other parts can hold a secret.
        let found =
            found.map_or("nowhere".into(), |url| url.origin().ascii_serialization() + url.path());
        fail(
            format!("GitHub sends the app's webhooks to {found}."),
            format!("Set the app's webhook URL to {expected}, or correct NEXT_PUBLIC_APP_URL."),
        )
    }
}

async fn deliveries(app: &App, settings: &Settings) -> Finding {
    let mut attempts = match app.recent_deliveries().await {
        Ok(attempts) => attempts,
        Err(error) => return not_checked(error.to_string()),
    };
    // GitHub pings an app when it is created, before anything can be deployed.
    let is_first_ping = |attempt: &Attempt| attempt.event == "ping" && !attempt.succeeded();
    if let Some(ping) = attempts.last().filter(|oldest| is_first_ping(oldest)).cloned() {
        attempts.retain(|attempt| attempt.guid != ping.guid || attempt.succeeded());
    }
    if attempts.is_empty() {
        return not_checked("GitHub has made no delivery since the app was created.");
    }
    let arrived = |guid: &str| attempts.iter().any(|a| a.guid == guid && a.succeeded());
    let failed: Vec<_> = attempts.iter().filter(|attempt| !arrived(&attempt.guid)).collect();
    if failed.is_empty() {
        return pass("Recent deliveries succeeded, so GitHub has the same secret.");
    }
    let recovered = recovered_among(&failed, settings).await.unwrap_or_default();
    let same_secret = "make GITHUB_WEBHOOK_SECRET and the app's webhook secret the same.";
    match failed.iter().find(|attempt| !recovered.contains(&attempt.guid)) {
        Some(lost) => fail(
            format!("A recent delivery failed with {:?}.", lost.status),
            format!("If that says 403, {same_secret} Then `hubgate reconcile` brings it in."),
        ),
        None if attempts[0].status.ends_with("403") => warn(
            "The latest delivery was refused, and came in only through reconcile.",
            format!("If you have not yet done so, {same_secret}"),
        ),
        None => pass(format!("Recent deliveries are stored, {} through reconcile.", failed.len())),
    }
}

async fn recovered_among(failed: &[&Attempt], settings: &Settings) -> Option<Vec<String>> {
    let database: Database = settings.load().ok()?;
    let guids: Vec<_> = failed.iter().map(|attempt| attempt.guid.as_str()).collect();
    database.wake(std::time::Duration::MAX).await.ok()?;
    database.stored_among(&guids).await.ok()
}

/// Each takes a token, and GitHub limits how many are made in a minute.
const POLICIES_TRIED: u8 = 30;

async fn policies(app: &App) -> Finding {
    let mut installations = match app.some_installations(POLICIES_TRIED).await {
        Ok(installations) => installations,
        Err(error) => return not_checked(error.to_string()),
    };
    installations.retain(|installation| !installation.suspended);
    let outcomes = join_all(installations.iter().map(|found| app.try_installation(found.id))).await;
    let refusals = installations.iter().zip(outcomes).filter_map(|(found, outcome)| {
        let name = found.account.as_ref().map_or(found.id.to_string(), |a| a.login.clone());
        Some((name.escape_debug().to_string(), outcome.err()?))
    });
    let (blocked, failed): (Vec<_>, Vec<_>) = refusals.partition(|(_, error)| error.is_policy());
    if !blocked.is_empty() {
        let names: Vec<_> = blocked.iter().map(|(name, _)| name.as_str()).collect();
        let cures: BTreeSet<_> = blocked.iter().map(|(_, error)| error.to_string()).collect();
        let detail = format!("An organization's policy shuts the app out of {}.", names.join(", "));
        return warn(detail, Vec::from_iter(cures).join(" "));
    }
    match failed.first() {
        Some((_, error)) => not_checked(error.to_string()),
        None if installations.is_empty() => not_checked("The app is not installed anywhere yet."),
        None => pass(format!(
            "No IP allow list shuts this machine out of the {} installations tried. SAML strikes \
             each user alone, and shows as sso_required.",
            installations.len()
        )),
    }
}
