//! The queue of events for the receiver.

use std::time::Duration;

use bytes::Bytes;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio_postgres::Row;
use tokio_postgres::types::{Json, Type};

use crate::db::{CallLimits, Database, PATIENCE, Parameters, column, storable_json};
use crate::events::attempt::{Lease, OutgoingEvent};
use crate::events::health::Tallies;
use crate::events::plan::{Plan, View};
use crate::events::state::Move;
use crate::model::HookHeaders;
use crate::{Code, Result};

/// What has not been delivered.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct OutboxStatus {
    /// Events that will be tried again.
    pub waiting: u64,
    /// Those that the receiver keeps. They are not among those that wait.
    #[serde(default)]
    pub working: u64,
    /// Those that wait and came in the last hour.
    pub waiting_last_hour: u64,
    /// The age of the oldest that waits.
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
    pub(super) fn from_row(row: Row, lease: Lease) -> Result<Self> {
        let headers: Option<Json<HookHeaders>> = column(&row, "hook_headers")?;
        Ok(Self {
            guid: column(&row, "guid")?,
            event: column(&row, "event")?,
            attempt: column(&row, "attempt")?,
            hook_headers: headers.map(|Json(all)| all).unwrap_or_default(),
            payload: Bytes::from_owner(PayloadOf(row)),
            lease,
        })
    }
}

fn lease_from(row: &Row, name: &str) -> Result<Lease> {
    Ok(Lease {
        name: name.into(),
        key: column(row, "key")?,
        installation: column(row, "installation")?,
        is_scheduled: column(row, "is_scheduled")?,
        age: Duration::try_from_secs_f64(column(row, "age")?).unwrap_or_default(),
        has_receiver_worked: column(row, "has_receiver_worked")?,
        has_installation_worked: column(row, "has_installation_worked")?,
    })
}

/// How a plan's events are leased.
pub(in crate::events) struct Terms<'a> {
    /// Asking again under the same name yields the same events.
    pub name: &'a str,
    pub length: Duration,
    /// No more are leased once their payloads fill this many bytes.
    pub room: usize,
    /// How many further events are parked with one whose key is held.
    pub parks: usize,
}

#[derive(Default)]
pub(in crate::events) struct Leased {
    pub events: Vec<OutgoingEvent>,
    /// How many were picked, and found their key held.
    pub parked: usize,
}

const PATIENT: CallLimits = CallLimits::within(PATIENCE.saturating_mul(2));

#[doc(hidden)]
impl Database {
    /// Stores moves. Then looks for the successors of these keys, and for `count` installations.
    pub(in crate::events) async fn view_queue(
        &self,
        moves: &[Move],
        tallies: &Tallies,
        keys: &[String],
        count: usize,
    ) -> Result<View> {
        let installations = Vec::from_iter(tallies.installations.values());
        let given: &Parameters<'_> = &[
            (&storable_json(json!(moves)), Type::JSONB),
            (&json!({ "receiver": tallies.receiver, "installations": installations }), Type::JSONB),
            (&keys, Type::TEXT_ARRAY),
            (&(count as i32), Type::INT4),
        ];
        let sql = "select hubgate.view_queue($3, $4) as view, is_back
                   from hubgate.end_attempts($1, $2) is_back";
        let row = self.call_one_on(PATIENT, sql, given).await?;
        let Json(view) = column(&row, "view")?;
        Ok(View { is_receiver_back: column(&row, "is_back")?, ..view })
    }

    /// Stores whether the receiver is down. True if that is a change.
    pub(in crate::events) async fn set_down(&self, is_down: bool) -> Result<bool> {
        let sql = "select hubgate.set_down($1) as is_change";
        column(&self.call_one_on(PATIENT, sql, &[(&is_down, Type::BOOL)]).await?, "is_change")
    }

    /// Returns the event's key, or 409.
    pub(in crate::events) async fn store_report(&self, next: &Move) -> Result<Option<String>> {
        let sql = "select * from hubgate.store_report($1)";
        let row = self.call_one_on(PATIENT, sql, &[(&Json(next), Type::JSONB)]).await?;
        if column(&row, "holds")? { column(&row, "key") } else { Err(Code::LeaseLost.into()) }
    }

    pub(in crate::events) async fn lease_planned(
        &self,
        plan: &Plan,
        Terms { name, length, room, parks }: Terms<'_>,
    ) -> Result<Leased> {
        let given: &Parameters<'_> = &[
            (&Json(plan), Type::JSONB),
            (&name, Type::TEXT),
            (&length.as_secs_f64(), Type::FLOAT8),
            (&(room as i64), Type::INT8),
            (&(parks as i32), Type::INT4),
        ];
        let sql = "select * from hubgate.lease_planned($1, $2, $3, $4, $5)";
        let mut leased = Leased::default();
        for row in self.call_on(PATIENT, sql, given).await? {
            if column::<Option<&str>>(&row, "event")?.is_none() {
                leased.parked += 1;
            } else {
                let lease = lease_from(&row, name)?;
                leased.events.push(OutgoingEvent::from_row(row, lease)?);
            }
        }
        Ok(leased)
    }

    /// Stores the keys of leased events, each given with the key that it had. Returns the GUIDs of
    /// those that may be sent, and parks the rest.
    pub(in crate::events) async fn assign_keys(
        &self,
        lease: &str,
        events: &[(OutgoingEvent, Option<String>)],
    ) -> Result<Vec<String>> {
        let describe = |(event, old): &(OutgoingEvent, _)| json!({ "guid": event.guid, "key": event.lease.key, "old_key": old });
        let events: Value = events.iter().map(describe).collect();
        let given: &Parameters<'_> = &[(&lease, Type::TEXT), (&events, Type::JSONB)];
        column(&self.call_one("select hubgate.assign_keys($1, $2) as guids", given).await?, "guids")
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
