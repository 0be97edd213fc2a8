//! Making scheduled events.

use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{Database, Parameters, column};
use crate::events::Schedule;

#[doc(hidden)]
impl Database {
    /// Moves each past about `count` targets. True if any has not reached the present.
    pub(crate) async fn advance_schedules(&self, all: &[Schedule], count: usize) -> Result<bool> {
        let sql = "select hubgate.advance_schedules($1, $2) as is_behind";
        let given: &Parameters<'_> = &[(&Json(all), Type::JSONB), (&(count as i32), Type::INT4)];
        column(&self.call_one(sql, given).await?, "is_behind")
    }
}
