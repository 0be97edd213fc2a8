//! Making scheduled events.

use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{CallLimits, Database, Parameters, column};
use crate::events::Schedule;

#[doc(hidden)]
impl Database {
    /// Moves each past about `count` targets. True if any has not reached the present.
    pub(crate) async fn advance_schedules(&self, all: &[Schedule], count: usize) -> Result<bool> {
        let sql = "select hubgate.advance_schedules($1, $2) as is_behind";
        let given: &Parameters<'_> = &[(&Json(all), Type::JSONB), (&(count as i32), Type::INT4)];
        column(&self.call_one(sql, given).await?, "is_behind")
    }

    /// Queues an event for each of its targets now, and returns how many. Only the owner may.
    pub async fn fire_schedule(&self, schedule: &Schedule) -> Result<i64> {
        let sql = "select count(*) filter (
                     where hubgate.queue_scheduled(s.name, s.target, id, installation_id, subject, now()))
                   from jsonb_to_record($1) s (name text, target text),
                     hubgate.schedule_targets(s.target, -(1::bigint << 31), 1::bigint << 31, 1 << 30)";
        let rows = self
            .call_on(CallLimits::FOR_A_PERSON.once(), sql, &[(&Json(schedule), Type::JSONB)])
            .await?;
        rows.first().map_or(Ok(0), |row| column(row, "count"))
    }
}
