//! The queue of events for the receiver.

use std::time::Duration;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio_postgres::Row;
use tokio_postgres::types::{Json, Type};

use crate::db::{CallLimits, Database, PATIENCE, column, storable_json};
use crate::events::health::{DOWN_AFTER, Evidence, Sign};
use crate::events::key;
use crate::model::HookHeaders;
use crate::{Code, Result};

/// An event on its way out.
#[derive(Debug)]
#[non_exhaustive]
pub struct OutgoingEvent {
    /// GitHub's GUID for the delivery.
    pub guid: String,
    /// Such as `push`.
    pub event: String,
    /// Counts from 1.
    pub attempt: i32,
    /// As GitHub sent it.
    pub payload: Bytes,
    pub(crate) hook_headers: HookHeaders,
    /// Since it was queued.
    pub(crate) age: Duration,
    /// The one that it holds.
    pub(crate) key: Option<String>,
}

/// How one attempt ended.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    pub(crate) guid: String,
    pub(crate) number: i32,
    pub(crate) key: Option<String>,
    /// Without any login or query.
    pub(crate) url: String,
    /// How long it took.
    pub milliseconds: u32,
    /// `None` if there was no answer.
    pub status: Option<u16>,
    /// The start of the answer, which is a stranger's text, or why there was none.
    pub detail: String,
    /// When to send the event again. `None` if it is delivered or dead.
    pub(crate) retry_in_seconds: Option<f64>,
    #[serde(flatten)]
    pub(in crate::events) evidence: Evidence,
}

impl Outcome {
    /// Whether the receiver took the event.
    pub fn is_success(&self) -> bool {
        self.evidence.sign == Sign::Works
    }
}

/// What has not been delivered.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct OutboxStatus {
    /// Events that will be tried again.
    pub waiting: u64,
    /// Those of them that came in the last hour.
    pub waiting_last_hour: u64,
    /// The age of the oldest of them.
    pub oldest_seconds: u64,
    /// Events that were given up.
    pub dead: u64,
    /// Whether the receiver gets only probes.
    pub is_down: bool,
    /// The longer of the last two waits for the cron. It is noted only if a setting depends on it.
    pub run_gap_seconds: Option<u64>,
}

/// Shows a row's payload, which may be 25 MB, without copying it.
struct PayloadOf(Row);

impl AsRef<[u8]> for PayloadOf {
    fn as_ref(&self) -> &[u8] {
        self.0.try_get("payload").map_or(&[], str::as_bytes)
    }
}

impl OutgoingEvent {
    pub(super) fn from_row(row: Row) -> Result<Self> {
        let headers: Option<Json<HookHeaders>> = column(&row, "hook_headers")?;
        let mut hook_headers = headers.map(|Json(all)| all).unwrap_or_default();
        Ok(Self {
            guid: column(&row, "guid")?,
            event: column(&row, "event")?,
            attempt: column(&row, "attempt")?,
            age: Duration::try_from_secs_f64(column(&row, "age")?).unwrap_or_default(),
            key: hook_headers.remove(key::HEADER),
            hook_headers,
            payload: Bytes::from_owner(PayloadOf(row)),
        })
    }
}

/// Which events a process asks for.
pub(crate) struct Wanted<'a> {
    /// While there is room, the next event of each key that is freed comes in any case.
    pub count: usize,
    /// No more are leased once their payloads fill this many bytes.
    pub room: usize,
    pub lease: Duration,
    /// Asking again under the same name yields the same events.
    pub name: &'a str,
    pub caller: Caller,
    /// The most that it takes if the receiver is down.
    pub probes: usize,
}

/// Who asks, which decides whose turn it is to probe.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Caller {
    Webhook,
    /// A run of the cron that has sent nothing yet.
    NewRun,
    Run,
}

pub(crate) struct Leased {
    pub events: Vec<OutgoingEvent>,
    pub are_probes: bool,
}

#[doc(hidden)]
impl Database {
    /// Records outcomes, then leases events.
    pub(crate) async fn lease_events(
        &self,
        outcomes: &[Outcome],
        wanted: Wanted<'_>,
    ) -> Result<Leased> {
        let Wanted { count, room, lease, name, caller, probes } = wanted;
        let caller = match caller {
            Caller::Webhook => "webhook",
            Caller::NewRun => "new_run",
            Caller::Run => "run",
        };
        let rows = self
            .call_on(
                CallLimits::within(2 * PATIENCE),
                "select * from hubgate.lease_events($1, $2, $3, $4, $5, $6, $7, $8)",
                &[
                    (&storable_json(json!(outcomes)), Type::JSONB),
                    (&(count as i32), Type::INT4),
                    (&(room as i64), Type::INT8),
                    (&lease.as_secs_f64(), Type::FLOAT8),
                    (&name, Type::TEXT),
                    (&caller, Type::TEXT),
                    (&(probes as i32), Type::INT4),
                    (&json!(DOWN_AFTER), Type::JSONB),
                ],
            )
            .await?;
        let are_probes = rows.first().map_or(Ok(false), |row| column(row, "is_probe"))?;
        Ok(Leased {
            are_probes,
            events: rows.into_iter().map(OutgoingEvent::from_row).collect::<Result<_>>()?,
        })
    }

    /// Stores these leased events' keys. Returns those that may be sent, and parks the rest.
    pub(crate) async fn set_keys(
        &self,
        mut events: Vec<OutgoingEvent>,
    ) -> Result<Vec<OutgoingEvent>> {
        let describe = |OutgoingEvent { guid, attempt, key, age, .. }: &OutgoingEvent| json!({ "guid": guid, "number": attempt, "key": key, "age": age.as_secs_f64() });
        let given: Value = events.iter().map(describe).collect();
        let row =
            self.call_one("select hubgate.set_keys($1) as guids", &[(&given, Type::JSONB)]).await?;
        let guids: Vec<String> = column(&row, "guids")?;
        events.retain(|outgoing| guids.contains(&outgoing.guid));
        Ok(events)
    }

    pub(crate) async fn note_deliver_run(&self) -> Result<()> {
        self.call("select hubgate.note_deliver_run()", &[]).await.map(drop)
    }

    pub(crate) async fn has_due_events(&self) -> Result<bool> {
        column(&self.call_one("select hubgate.has_due_events() as found", &[]).await?, "found")
    }

    /// What waits to be sent to the receiver.
    pub async fn outbox_status(&self) -> Result<OutboxStatus> {
        let status = self.call_json("select hubgate.outbox_status()", &[]).await?;
        status.ok_or_else(|| Code::SchemaOutdated.into())
    }
}
