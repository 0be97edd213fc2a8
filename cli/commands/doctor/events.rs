//! Events for the receiver.

use std::time::Duration;

use indicatif::HumanDuration;
use shared::config::{Settings, Site, is_loopback};
use shared::db::Database;
use shared::events::{OneAtATime, OutboxStatus, Schedule, Schedules, Subscription};
use url::Url;

use super::settings::sentences;
use super::{Finding, fail, not_checked, pass, warn};
use crate::rights;

/// By then an event has had several retries, if anything sends them.
const PATIENCE_SECONDS: u64 = 600;
const MANY: u64 = 100;
/// A minute, and a run that comes late.
const LONGEST_GAP_SECONDS: u64 = 110;

/// `subscribed` has the app's events, if GitHub told them.
pub fn settings(settings: &Settings, subscribed: Option<&[String]>) -> Finding {
    let (subscription, schedules, _) = match settings
        .load::<(Subscription, Schedules, OneAtATime)>()
    {
        Ok(all) => all,
        Err(problems) => return fail(sentences(&problems), "Set it as docs/bots.md describes."),
    };
    let Some(url) = settings.get("EVENTS_URL").and_then(|url| Url::parse(url).ok()) else {
        return match schedules.entries() {
            [] => pass("EVENTS_URL is not set, so events are only stored."),
            _ => warn("EVENTS_SCHEDULE makes no event without EVENTS_URL.", "Set that too."),
        };
    };
    let own = settings.get("EVENTS_SECRET");
    if own.is_none_or(|own| own.chars().count() < 16 || super::settings::is_placeholder(own)) {
        let fix = "Set it to the output of `openssl rand -hex 32`, here and in your receiver.";
        return fail("EVENTS_SECRET is missing, short or a placeholder.", fix);
    }
    if own == settings.get("GITHUB_WEBHOOK_SECRET") {
        let detail = "EVENTS_SECRET is also GitHub's, so your receiver could forge deliveries.";
        return warn(detail, "Give it a secret of its own.");
    }
    if is_loopback(&url) && settings.load::<Site>().is_ok_and(|site| !is_loopback(&site.url("/"))) {
        let fix = "Set it to your receiver's public URL; locally, use `hubgate events forward`.";
        return fail("EVENTS_URL is on this machine, which no deployed function reaches.", fix);
    }
    let comes = |event: &&str| {
        *event == "schedule"
            || rights::ALWAYS_SENT.contains(event)
            || subscribed.is_some_and(|all| all.iter().any(|e| e == event))
    };
    match subscription.named_events().filter(|event| !comes(event)).collect::<Vec<_>>() {
        lacking if lacking.is_empty() => pass("Events are signed, and sent to EVENTS_URL."),
        _ if subscribed.is_none() => not_checked("GitHub did not say which events the app gets."),
        lacking => warn(
            format!("EVENTS_FILTER names {}, which the app does not get.", lacking.join(", ")),
            "Subscribe to it in the app's settings on GitHub, or correct its name.",
        ),
    }
}

pub async fn backlog(database: &Database, settings: &Settings) -> Finding {
    let status = match database.outbox_status().await {
        Ok(status) => status,
        Err(error) => return not_checked(error.to_string()),
    };
    let OutboxStatus { waiting, waiting_last_hour, oldest_seconds, dead, is_down, .. } = status;
    let oldest = HumanDuration(Duration::from_secs(oldest_seconds));
    let facts = match waiting {
        0 => format!("No event is waiting, and {dead} are dead."),
        _ => format!(
            "{waiting} events are waiting, {waiting_last_hour} of them from the last hour and the \
             oldest for {oldest}; {dead} are dead."
        ),
    };
    let see = "`hubgate events list --failed` says why.";
    let is_behind = waiting >= MANY || oldest_seconds > PATIENCE_SECONDS;
    if is_down && waiting > 0 {
        warn(format!("{facts} The receiver is down."), see)
    } else if is_behind {
        let trend = if waiting_last_hour > 0 { "is growing" } else { "is not clearing" };
        warn(
            format!("{facts} The backlog {trend}."),
            format!("{see} See that /api/cron/deliver runs."),
        )
    } else if dead > 0 {
        warn(facts, format!("{see} Then run `hubgate events replay --failed`."))
    } else if needs_a_quick_cron(settings)
        && status.run_gap_seconds.is_none_or(|gap| gap > LONGEST_GAP_SECONDS)
    {
        warn(
            format!(
                "{facts} /api/cron/deliver has not been running every minute, so with EVENTS_ONE_AT_A_TIME the end of a burst can wait long."
            ),
            "Run it every minute, as docs/events.md describes.",
        )
    } else if let Some(name) = starved_schedule(settings, status.run_gap_seconds) {
        warn(
            format!(
                "{facts} /api/cron/deliver has not been running as often as the schedule {name} needs."
            ),
            "Run it at least once in each period, as docs/events.md describes. Vercel's free plan runs it once a day.",
        )
    } else {
        pass(facts)
    }
}

/// A run may be a tenth of the period late: Vercel's daily cron comes at any time within its hour.
fn starved_schedule(settings: &Settings, gap: Option<u64>) -> Option<String> {
    let schedules = settings.get("EVENTS_URL").and_then(|_| settings.load::<Schedules>().ok())?;
    let Schedule { name, seconds, .. } =
        schedules.entries().iter().min_by_key(|one| one.seconds)?;
    gap.is_none_or(|gap| gap > u64::from(*seconds) * 11 / 10).then(|| name.clone())
}

fn needs_a_quick_cron(settings: &Settings) -> bool {
    settings.get("EVENTS_URL").is_some()
        && settings.load().is_ok_and(|mode: OneAtATime| mode != OneAtATime::Off)
}
