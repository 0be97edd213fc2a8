//! The queue of failed deliveries.

use std::time::Duration;

use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{CallLimits, Database, PATIENCE, column, storable};
use crate::events::queries::intake::effects;
use crate::model::{Attempt, Delivery};
use crate::reconcile::backoff;

/// The most of a payload that one statement carries.
const PART: usize = 1 << 20;

/// A delivery that failed.
pub(crate) struct Due {
    pub guid: String,
    pub attempt_id: String,
    /// It has arrived by now, or cannot be had in any way.
    pub is_needless: bool,
    pub tries: u32,
}

/// What became of a [`Due`].
#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    Settled,
    LacksPayload,
    Again,
    /// As it was, for the next run.
    Left,
}

/// Which of the deliveries that are due.
#[derive(Clone, Copy)]
pub(crate) enum Which {
    /// So many of those whose payload may be in the log.
    Readable(i32),
    /// So many of the others.
    LackingPayload(i32),
    /// One that runs have died over.
    Suspect,
}

#[doc(hidden)]
impl Database {
    /// Those of these deliveries that are stored, however they came.
    pub async fn stored_among(&self, guids: &[&str]) -> Result<Vec<String>> {
        let guids: Vec<_> = guids.iter().copied().map(storable).collect();
        let sql = "select guid from unnest($1) guid where hubgate.has_event(guid)";
        let rows = self.call(sql, &[(&guids, Type::TEXT_ARRAY)]).await?;
        rows.iter().map(|row| column(row, "guid")).collect()
    }

    pub(crate) async fn note_attempts(&self, attempts: &[Attempt]) -> Result<()> {
        let rows = attempts.iter().map(|attempt| {
            json!({
                "guid": storable(&attempt.guid),
                "id": attempt.id.to_string(),
                "at": attempt.delivered_at.format(&Rfc3339).ok(),
                "ok": attempt.succeeded(),
            })
        });
        let rows: Value = rows.collect();
        self.call("select hubgate.note_attempts($1)", &[(&rows, Type::JSONB)]).await.map(drop)
    }

    pub(crate) async fn due_deliveries(
        &self,
        run: OffsetDateTime,
        which: Which,
    ) -> Result<Vec<Due>> {
        let run = (&run as _, Type::TIMESTAMPTZ);
        let rows = match which {
            Which::Suspect => self.call("select * from hubgate.due_suspect($1)", &[run]).await?,
            Which::Readable(count) | Which::LackingPayload(count) => {
                let lacks_payload = matches!(which, Which::LackingPayload(_));
                let sql = "select * from hubgate.due_recoveries($1, $2, $3)";
                self.call(sql, &[run, (&lacks_payload, Type::BOOL), (&count, Type::INT4)]).await?
            }
        };
        let due = |row| {
            Ok(Due {
                guid: column(row, "guid")?,
                attempt_id: column(row, "attempt_id")?,
                is_needless: column(row, "is_needless")?,
                tries: column(row, "tries").map(i32::unsigned_abs)?,
            })
        };
        rows.iter().map(due).collect()
    }

    /// Each counts as unfinished until its outcome is noted.
    pub(crate) async fn begin_recoveries(&self, batch: &[Due]) -> Result<()> {
        let guids = Vec::from_iter(batch.iter().map(|due| &due.guid));
        let sql = "select hubgate.begin_recoveries($1)";
        self.call(sql, &[(&guids, Type::TEXT_ARRAY)]).await.map(drop)
    }

    pub(crate) async fn note_outcomes(&self, outcomes: &[(&Due, Outcome)]) -> Result<()> {
        let name = |outcome| match outcome {
            Outcome::Settled => "settled",
            Outcome::LacksPayload => "lacks_payload",
            Outcome::Again => "again",
            Outcome::Left => "left",
        };
        let (guids, names): (Vec<_>, Vec<_>) =
            outcomes.iter().map(|(due, outcome)| (&due.guid, name(*outcome))).unzip();
        let waits =
            Vec::from_iter(outcomes.iter().map(|(due, _)| backoff::after(due.tries).as_secs_f64()));
        let sql = "select hubgate.note_recoveries($1, $2, $3)";
        self.call_once(
            sql,
            &[(&guids, Type::TEXT_ARRAY), (&names, Type::TEXT_ARRAY), (&waits, Type::FLOAT8_ARRAY)],
        )
        .await
        .map(drop)
    }

    /// [`Self::receive`] for a noted delivery, in little memory. False if it was already stored.
    pub(crate) async fn recover(&self, delivery: &Delivery<'_>, is_to_send: bool) -> Result<bool> {
        // An event may have failed because it takes longer than GitHub waits.
        let if_running = Duration::from_secs(30);
        let (mut rest, mut number) = (&*delivery.payload, 0_i32);
        while rest.len() > PART {
            let part;
            (part, rest) = rest.split_at(rest.floor_char_boundary(PART));
            self.call_on(
                CallLimits { if_running, ..CallLimits::USUAL },
                "select hubgate.store_payload_part($1, $2, $3) where not hubgate.is_forgotten($4)",
                &[
                    (&delivery.guid, Type::TEXT),
                    (&number, Type::INT4),
                    (&part, Type::TEXT),
                    (&delivery.installation_id, Type::INT8),
                ],
            )
            .await?;
            number += 1;
        }
        let patience = PATIENCE + Duration::from_millis(200) * number.unsigned_abs();
        let terms =
            CallLimits { if_running, is_large: number > 0, ..CallLimits::within(patience).once() };
        let rows = self
            .call_on(
                terms,
                "select is_new, case when is_new and $8 then hubgate.add_to_outbox($1, null, null, null) end
                 from hubgate.store_recovered_event($1, $2, $3, $4, $5, $6, $7) is_new",
                &[
                    (&delivery.guid, Type::TEXT),
                    (&storable(delivery.event), Type::TEXT),
                    (&delivery.action.as_deref().map(storable), Type::TEXT),
                    (&delivery.installation_id, Type::INT8),
                    (&rest, Type::TEXT),
                    (&effects(delivery), Type::JSONB),
                    (&Json(&delivery.hook_headers), Type::JSONB),
                    (&is_to_send, Type::BOOL),
                ],
            )
            .await?;
        rows.first().map_or(Ok(false), |row| column(row, "is_new"))
    }
}
