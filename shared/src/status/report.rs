//! Judging the figures.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;
use time::serde::rfc3339;
use time::{Duration, OffsetDateTime};

use super::queries::Figures;
use crate::http::docs::Time;
use crate::{Code, Error};

const CRONS: [&str; 4] = ["deliver", "reconcile", "revoke", "session-gc"];
/// Vercel's free plan runs a cron once a day, at any time within its hour.
const LATE: Duration = Duration::hours(26);

/// How a deployment is. No count goes past 10,000, and the figures are null if the database gave none.
#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    /// Whether there is no problem.
    pub ok: bool,
    /// What someone should look into.
    pub problems: Vec<Problem>,
    /// Those for the receiver.
    pub events: Option<EventCounts>,
    /// Tokens that are yet to be revoked at GitHub.
    pub revocations_waiting: Option<u32>,
    /// Further ones, which no key opens.
    pub revocations_unreadable: Option<u32>,
    /// Each of Hubgate's crons, by its name.
    pub crons: BTreeMap<&'static str, CronStatus>,
}

/// One thing that is wrong.
#[derive(JsonSchema, Serialize)]
pub struct Problem {
    /// Its kind.
    pub code: ProblemCode,
    /// What it is, and where to look.
    pub message: String,
}

/// The kinds of problem.
#[derive(Clone, Copy, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[expect(missing_docs, reason = "docs/monitoring.md has each")]
pub enum ProblemCode {
    ReceiverDown,
    EventDied,
    CronLate,
    RevocationLate,
    DatabaseReadOnly,
    DatabaseUnavailable,
    SchemaOutdated,
}

impl ProblemCode {
    pub(super) const ALL: [Self; 7] = [
        Self::ReceiverDown,
        Self::EventDied,
        Self::CronLate,
        Self::RevocationLate,
        Self::DatabaseReadOnly,
        Self::DatabaseUnavailable,
        Self::SchemaOutdated,
    ];

    /// As in JSON.
    pub fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().into()
    }
}

/// The queue of events.
#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct EventCounts {
    /// Those that are being sent, or will be.
    pub waiting: u32,
    /// Those that the receiver keeps.
    pub working: u32,
    /// 0 if none waits.
    pub oldest_waiting_seconds: u32,
    /// Those that were given up.
    pub dead: u32,
    /// Whether the receiver gets only new events and probes.
    pub receiver_down: bool,
}

/// One cron.
#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CronStatus {
    /// Null if it never has succeeded.
    #[serde(with = "rfc3339::option")]
    #[schemars(with = "Option<Time>")]
    pub last_success_at: Option<OffsetDateTime>,
}

impl Status {
    pub(super) fn judge(figures: &Figures) -> Self {
        let age = |at: Option<OffsetDateTime>| at.map(|at| figures.now - at);
        let runs = |name: &str| figures.crons.get(name).copied().unwrap_or_default();

        let mut problems = Vec::new();
        let mut note = |is_so: bool, code, message: &str| {
            problems.extend(is_so.then(|| Problem { code, message: message.into() }));
        };
        note(
            figures.is_receiver_down,
            ProblemCode::ReceiverDown,
            "The receiver at EVENTS_URL keeps failing. `hubgate events list --failed` says how.",
        );
        note(
            age(figures.last_died_at).is_some_and(|age| age < Duration::DAY),
            ProblemCode::EventDied,
            "An event was given up in the last day. `hubgate events list --failed` says why.",
        );
        for name in CRONS {
            let last = runs(name).succeeded_at.max(runs(name).needless_at);
            note(
                age(last.or(Some(figures.migrated_at))) > Some(LATE),
                ProblemCode::CronLate,
                &format!(
                    "/api/cron/{name} has not succeeded for 26 hours. See that it runs, and read its log."
                ),
            );
        }
        note(
            age(figures.revocations_since) > Some(LATE),
            ProblemCode::RevocationLate,
            "A token has waited 26 hours to be revoked at GitHub. The log's token_not_revoked lines say why.",
        );
        note(
            figures.is_read_only,
            ProblemCode::DatabaseReadOnly,
            "The database cannot be written.",
        );

        let oldest = age(figures.waiting_since).unwrap_or_default().whole_seconds();
        let cron = |name| (name, CronStatus { last_success_at: runs(name).succeeded_at });
        Self {
            ok: problems.is_empty(),
            problems,
            events: Some(EventCounts {
                waiting: figures.waiting,
                working: figures.working,
                oldest_waiting_seconds: oldest.try_into().unwrap_or_default(),
                dead: figures.dead,
                receiver_down: figures.is_receiver_down,
            }),
            revocations_waiting: Some(figures.revocations),
            revocations_unreadable: Some(figures.unreadable_tokens),
            crons: CRONS.map(cron).into(),
        }
    }

    /// When the database gave no figures.
    pub fn unknown(cause: &Error) -> Self {
        let code = match cause.code() {
            Code::SchemaOutdated => ProblemCode::SchemaOutdated,
            _ => ProblemCode::DatabaseUnavailable,
        };
        Self {
            ok: false,
            problems: vec![Problem { code, message: cause.to_string() }],
            events: None,
            revocations_waiting: None,
            revocations_unreadable: None,
            crons: BTreeMap::new(),
        }
    }
}
