//! Events and their attempts, read and replayed with the rights of `hubgate_app`.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use time::OffsetDateTime;
use time::serde::rfc3339;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{CallLimits, Database, Parameters, column, storable};
use crate::events::attempt::{Lease, OutgoingEvent};
use crate::events::state::WorkOutcome;

/// Where an event stands with the receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventState {
    /// `EVENTS_URL` was not set when it came, or `EVENTS_FILTER` left it out.
    NotQueued,
    /// It will be sent once it is due.
    Waiting,
    /// A process holds the lease on it.
    Sending,
    /// The receiver took it.
    Delivered,
    /// It was given up.
    Dead,
    /// The receiver keeps it, and will report how its work ended.
    Working,
}

/// A stored event.
#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
#[expect(missing_docs, reason = "the columns of `webhook_events`")]
pub struct LoggedEvent {
    pub guid: String,
    pub event: String,
    pub action: Option<String>,
    pub installation_id: Option<i64>,
    #[serde(with = "rfc3339")]
    pub received_at: OffsetDateTime,
    pub state: EventState,
    /// How many were begun.
    pub attempts: i32,
    /// When a waiting event may be sent, or a lease runs out.
    #[serde(with = "rfc3339::option")]
    pub due_at: Option<OffsetDateTime>,
    /// With `EVENTS_ONE_AT_A_TIME`, if it waits for nothing else. It then has no `due_at`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waits_for_key: Option<String>,
    pub last_attempt: Option<LoggedAttempt>,
    /// From the payload, as `OWNER/NAME`.
    pub repository: Option<String>,
    /// From the payload, the login of an organization or of an installation's account.
    pub account: Option<String>,
    /// From the payload, that of an issue or a pull request.
    pub number: Option<i64>,
}

impl LoggedEvent {
    /// Whether `hubgate forget` has left only its GUID.
    #[doc(hidden)]
    pub fn is_erased(&self) -> bool {
        self.event.is_empty()
    }
}

/// Which events to list. Each part that is set must hold.
#[derive(Default, PartialEq)]
#[expect(missing_docs, reason = "the fields of `LoggedEvent`")]
pub struct EventFilter {
    /// A failed one was tried, and is not delivered.
    pub only_failed: bool,
    pub installation: Option<i64>,
    pub repository: Option<String>,
    pub number: Option<i64>,
    pub event: Option<String>,
    pub action: Option<String>,
    pub since: Option<OffsetDateTime>,
}

/// An attempt that ended. One whose process died leaves a gap in the numbers.
#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
pub struct LoggedAttempt {
    /// As in `X-Hubgate-Attempt`.
    pub number: i32,
    /// When it ended.
    #[serde(with = "rfc3339")]
    pub ended_at: OffsetDateTime,
    /// How long it took.
    pub milliseconds: u32,
    /// Set if the receiver kept the event. `detail` is then the reason that it gave, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub outcome: Option<WorkOutcome>,
    /// `None` if there was no answer, or `outcome` took its place.
    pub status: Option<u16>,
    /// The start of the answer, or why there was none.
    pub detail: String,
    /// Where it went, without any login or query. An earlier release noted none.
    pub url: Option<String>,
}

/// A database whose login has the role `hubgate_app`.
pub struct EventLog(Database);

macro_rules! events_from {
    ($source:literal) => {
        concat!(
            "select to_jsonb(found) || (
               select to_jsonb(s) from hubgate.webhook_events e, hubgate.subject_of(payload) s where e.guid = found.guid
             ) as event from (
               select e.guid, event, action, installation_id, received_at,
                 case when state = 'parked' or state in ('sending', 'working') and due_at <= now() then 'waiting'
                   else coalesce(state::text, 'not_queued') end as state,
                 coalesce(attempts, 0) as attempts, case when state <> 'parked' then due_at end as due_at,
                 case when state = 'parked' then key end as waits_for_key,
                 (select a from hubgate.outbox_attempts a
                  where a.guid = e.guid order by number desc limit 1) as last_attempt
               from hubgate.webhook_events e left join hubgate.outbox o using (guid) ",
            $source,
            ") found"
        )
    };
}

impl EventLog {
    /// Fails if the login lacks the role.
    pub async fn open(database: Database) -> Result<Self> {
        database.require_app_role().await.map(|()| Self(database))
    }

    /// The newest first. A failed one was tried, and is not delivered.
    pub async fn list(&self, only_failed: bool, count: u32) -> Result<Vec<LoggedEvent>> {
        self.search(&EventFilter { only_failed, ..EventFilter::default() }, count).await
    }

    /// The newest of those that match. Only a payload that has the words at all is parsed.
    #[doc(hidden)]
    pub async fn search(&self, filter: &EventFilter, count: u32) -> Result<Vec<LoggedEvent>> {
        let sql = events_from!(
            "where (not $2 or delivered_at is null and attempts > (state in ('sending', 'working') and due_at > now())::integer)
               and ($3 is null or installation_id = $3) and ($4 is null or received_at >= $4)
               and ($5 is null or event = lower($5)) and ($6 is null or lower(action) = lower($6))
               and ($7 is null or strpos(lower(payload::text), lower(split_part($7, '/', 2))) > 0
                 and lower((hubgate.subject_of(payload)).repository) = lower($7))
               and ($8 is null or strpos(payload::text, $8::text) > 0 and (hubgate.subject_of(payload)).number = $8)
             order by received_at desc limit $1"
        );
        let given: &Parameters<'_> = &[
            (&i64::from(count), Type::INT8),
            (&filter.only_failed, Type::BOOL),
            (&filter.installation, Type::INT8),
            (&filter.since, Type::TIMESTAMPTZ),
            (&filter.event.as_deref().map(storable), Type::TEXT),
            (&filter.action.as_deref().map(storable), Type::TEXT),
            (&filter.repository.as_deref().map(storable), Type::TEXT),
            (&filter.number, Type::INT8),
        ];
        self.events(sql, given).await
    }

    /// The event with this GUID.
    pub async fn find(&self, guid: &str) -> Result<Option<LoggedEvent>> {
        let sql = events_from!("where e.guid = $1");
        Ok(self.events(sql, &[(&storable(guid), Type::TEXT)]).await?.pop())
    }

    /// An event's attempts, in order.
    pub async fn attempts(&self, guid: &str) -> Result<Vec<LoggedAttempt>> {
        let sql =
            "select json_agg(a order by number) from hubgate.outbox_attempts a where guid = $1";
        Ok(self.0.call_json(sql, &[(&storable(guid), Type::TEXT)]).await?.unwrap_or_default())
    }

    /// Those of these events that are stored and have at most `bytes`, as for a first attempt.
    pub async fn outgoing(&self, guids: &[&str], bytes: i32) -> Result<Vec<OutgoingEvent>> {
        let sql = "select guid, event, 1 as attempt, payload::text, hook_headers
                   from hubgate.webhook_events where guid = any ($1) and octet_length(payload::text) <= $2";
        let parameters: &Parameters<'_> = &[(&guids, Type::TEXT_ARRAY), (&bytes, Type::INT4)];
        let rows = self.0.call_on(CallLimits::FOR_A_PERSON, sql, parameters).await?;
        rows.into_iter().map(|row| OutgoingEvent::from_row(row, Lease::default())).collect()
    }

    /// The database's time, and oldest first the events of `overlap` before `since` and later.
    pub async fn received_since(
        &self,
        since: Option<OffsetDateTime>,
        overlap: Duration,
    ) -> Result<(OffsetDateTime, Vec<String>)> {
        let sql = "select now(), array(
                     select guid from hubgate.webhook_events
                     where received_at > coalesce($1, now()) - make_interval(secs => $2) and event <> ''
                     order by received_at) as guids";
        let overlap = overlap.as_secs_f64();
        let row =
            self.0.call_one(sql, &[(&since, Type::TIMESTAMPTZ), (&overlap, Type::FLOAT8)]).await?;
        Ok((column(&row, "now")?, column(&row, "guids")?))
    }

    /// Makes these events due, but for any that is being sent or worked on. Returns how many it made so.
    pub async fn replay(&self, guids: &[String]) -> Result<u64> {
        let sql = "with queued as (
                     insert into hubgate.outbox (guid, installation)
                     select guid, coalesce(installation_id, 0) from hubgate.webhook_events
                     where guid = any ($1) and event <> ''
                     on conflict do nothing returning 1
                   ), revived as (
                     update hubgate.outbox o set state = 'waiting', due_at = now(), delivered_at = null,
                       installation = coalesce(
                         (select installation_id from hubgate.webhook_events where guid = o.guid), 0)
                     where guid = any ($1) and (state not in ('sending', 'working') or due_at <= now()) returning 1)
                   select (select count(*) from queued) + (select count(*) from revived) as count";
        self.count(sql, &[(&guids, Type::TEXT_ARRAY)]).await
    }

    /// The same for every event that was tried and is not delivered.
    pub async fn replay_failed(&self) -> Result<u64> {
        let sql = "with revived as (
                     update hubgate.outbox set state = 'waiting', due_at = now()
                     where delivered_at is null and attempts > 0 and (state not in ('sending', 'working') or due_at <= now())
                     returning 1)
                   select count(*) from revived";
        self.count(sql, &[]).await
    }

    /// Whether the receiver gets only probes.
    pub async fn is_service_down(&self) -> Result<bool> {
        let sql = "select count(*) from hubgate.outbox_service where is_down";
        Ok(self.count(sql, &[]).await? > 0)
    }

    async fn events(
        &self,
        sql: &'static str,
        parameters: &Parameters<'_>,
    ) -> Result<Vec<LoggedEvent>> {
        let rows = self.0.call_on(CallLimits::FOR_A_PERSON, sql, parameters).await?;
        rows.iter().map(|row| column(row, "event").map(|Json(event)| event)).collect()
    }

    async fn count(&self, sql: &'static str, parameters: &Parameters<'_>) -> Result<u64> {
        let rows = self.0.call_on(CallLimits::FOR_A_PERSON.once(), sql, parameters).await?;
        rows.first().map_or(Ok(0), |row| column(row, "count").map(i64::unsigned_abs))
    }
}
