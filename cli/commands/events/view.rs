//! `list` and `show`. Every stored value passes through `terminal`.

use std::io::{Write, stdout};

use anyhow::Result;
use indicatif::HumanDuration;
use serde_json::{Value, json};
use shared::events::{EventLog, EventState, LoggedAttempt, LoggedEvent};
use shared::unstable::{EventFilter, WorkOutcome};
use time::OffsetDateTime;

use crate::terminal::{self, line, short, table};

pub async fn list(log: &EventLog, filter: &EventFilter, limit: u32, as_json: bool) -> Result<()> {
    let (events, is_down) = (log.search(filter, limit).await?, log.is_service_down().await?);
    if as_json {
        let events: Value = events.iter().map(with_words).collect();
        let report = json!({ "events": events, "serviceIsDown": is_down });
        return Ok(writeln!(stdout(), "{}", terminal::json(&report))?);
    }
    let mut rows =
        vec![["AGE", "EVENT", "ABOUT", "STATE", "TRIES", "GUID", "TO", "WHY"].map(String::from)];
    rows.extend(events.iter().map(|event| {
        [
            format!("{:#}", span(OffsetDateTime::now_utc() - event.received_at)),
            short(&name(event), 40),
            short(&subject(event), 40),
            state(event).into(),
            event.attempts.to_string(),
            line(&event.guid),
            event.last_attempt.as_ref().map(url).unwrap_or_default(),
            why(event),
        ]
    }));
    let text = match (events.is_empty(), filter.only_failed) {
        (false, _) => table(&rows),
        _ if *filter != (EventFilter { only_failed: filter.only_failed, ..Default::default() }) => {
            "No stored event matches.\n".into()
        }
        (true, true) => "No event has failed.\n".into(),
        (true, false) => "No event is stored. `hubgate doctor` tells whether GitHub's deliveries \
                          fail; the app must also be installed, and subscribe to the event.\n"
            .into(),
    };
    let note = "\nThe receiver counts as down: it is sent one waiting event every 10 s until it \
                answers.\n";
    Ok(write!(stdout(), "{text}{}", if is_down { note } else { "" })?)
}

pub async fn show(log: &EventLog, event: LoggedEvent, as_json: bool) -> Result<()> {
    let attempts = log.attempts(&event.guid).await?;
    let outgoing = log.outgoing(&[&event.guid], i32::MAX).await?.pop();
    let payload = outgoing.as_ref().map_or("null".into(), |p| String::from_utf8_lossy(&p.payload));
    if as_json {
        // The payload is spliced in as it came: not all JSON fits a `Value`.
        let (event, attempts) = (with_words(&event), json!(attempts));
        let report = format!(r#"{{"event":{event},"attempts":{attempts},"payload":{payload}}}"#);
        return Ok(writeln!(stdout(), "{}", terminal::json_text(&report))?);
    }
    let facts = [
        ("GUID", line(&event.guid)),
        ("Event", line(&name(&event))),
        ("About", line(&subject(&event))),
        ("Received", ago(event.received_at)),
        ("State", format!("{}: {}", state(&event), why(&event))),
    ];
    let mut rows = vec![["ATTEMPT", "ENDED", "TOOK", "TO", "OUTCOME"].map(String::from)];
    rows.extend((1..=event.attempts).map(|number| {
        let [ended, took, to, outcome] = match attempts.iter().find(|found| found.number == number)
        {
            Some(found) => [
                ago(found.ended_at),
                format!("{} ms", found.milliseconds),
                url(found),
                outcome(found),
            ],
            None => ["", "", "", "none: it is under way, or its process ended"].map(String::from),
        };
        [number.to_string(), ended, took, to, outcome]
    }));
    let indented = serde_json::from_str::<Value>(&payload).map(|value| format!("{value:#}"));
    Ok(writeln!(
        stdout(),
        "{}\n{}\n{}",
        table(&facts.map(|(name, value)| [name.into(), value])),
        table(&rows),
        terminal::json_text(indented.as_deref().unwrap_or(&payload))
    )?)
}

fn name(event: &LoggedEvent) -> String {
    event.action.iter().fold(event.event.clone(), |event, action| format!("{event}.{action}"))
}

/// Such as `acme/api#7`.
fn subject(event: &LoggedEvent) -> String {
    let place = event.repository.as_ref().or(event.account.as_ref()).cloned().unwrap_or_default();
    event.number.iter().fold(place, |place, number| format!("{place}#{number}"))
}

/// Its fields, and what the table makes of them.
fn with_words(event: &LoggedEvent) -> Value {
    let mut fields = json!(event);
    (fields["about"], fields["why"]) = (subject(event).into(), why(event).into());
    fields
}

fn state(event: &LoggedEvent) -> &'static str {
    match event.state {
        EventState::Waiting => "waiting",
        EventState::Sending => "sending",
        EventState::Working => "working",
        EventState::Delivered => "delivered",
        EventState::Dead => "DEAD",
        _ => "not queued",
    }
}

fn why(event: &LoggedEvent) -> String {
    let last = match event.last_attempt.as_ref().filter(|last| last.number == event.attempts) {
        Some(last) => outcome(last),
        None if event.attempts == 0 => "not tried yet".into(),
        None => "the process that had it ended".into(),
    };
    if let Some(key) = &event.waits_for_key {
        return format!("{last}; it waits its turn for {}", line(key));
    }
    let wait = event.due_at.map(|due| due - OffsetDateTime::now_utc());
    match (event.state, wait.filter(|wait| wait.is_positive())) {
        _ if event.is_erased() => "it was erased by `hubgate forget`".into(),
        (EventState::NotQueued, _) => "EVENTS_URL was unset, or EVENTS_FILTER left it out".into(),
        (EventState::Sending, _) => "the receiver has not answered yet".into(),
        (EventState::Working, wait) => {
            format!("the receiver keeps it; its lease ends in {:#}", span(wait.unwrap_or_default()))
        }
        (EventState::Waiting, Some(wait)) => format!("{last}; due in {:#}", span(wait)),
        (EventState::Waiting, None) => format!("{last}; due at the next webhook call or cron"),
        (EventState::Dead, _) => format!("{last}; only a replay sends it again"),
        _ => last,
    }
}

fn url(attempt: &LoggedAttempt) -> String {
    attempt.url.as_deref().map(line).unwrap_or_default()
}

fn outcome(attempt: &LoggedAttempt) -> String {
    match attempt.outcome {
        Some(WorkOutcome::Done) => "reported done".into(),
        Some(WorkOutcome::Lapsed) => "its lease ran out".into(),
        Some(_) => {
            format!("reported failed {}", short(&attempt.detail, usize::MAX)).trim_end().into()
        }
        None if attempt.detail.starts_with("X-Hubgate-Lease") => {
            format!("202, but {}", line(&attempt.detail))
        }
        None => describe(attempt.status, &attempt.detail),
    }
}

pub fn describe(status: Option<u16>, detail: &str) -> String {
    let hint = match status {
        Some(202) => " (accepted; a later failure is not seen)",
        Some(300..400) => " (a redirect is not followed)",
        _ => "",
    };
    match status {
        Some(status) => format!("{status}{hint} {}", short(detail, usize::MAX)).trim_end().into(),
        None => line(detail),
    }
}

fn ago(at: OffsetDateTime) -> String {
    format!("{} ago", span(OffsetDateTime::now_utc() - at))
}

fn span(span: time::Duration) -> HumanDuration {
    HumanDuration(span.try_into().unwrap_or_default())
}
