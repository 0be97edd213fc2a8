//! The queue of tokens to revoke.

use serde::Deserialize;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{Database, Parameters};
use crate::session::sealed::Held;

#[derive(Deserialize)]
pub(crate) struct HeldRow {
    pub id: String,
    pub user_id: i64,
    /// Whether a refresh of it is under way.
    #[serde(default)]
    pub is_leased: bool,
    #[serde(flatten)]
    pub held: Held,
}

/// Which tokens of the queue.
#[derive(Clone, Copy)]
pub(crate) enum Queued<'a> {
    All,
    /// Not those that rest after failing.
    Due,
    Of(&'a [i64]),
}

impl Database {
    /// A pair that is stored already stays as it is.
    pub(crate) async fn queue_revocation(&self, user: i64, held: &Held) -> Result<()> {
        let sql = "select hubgate.queue_revocation($1, $2)";
        self.call(sql, &[(&user, Type::INT8), (&Json(held), Type::JSONB)]).await.map(drop)
    }

    pub(crate) async fn queued_revocations(
        &self,
        which: Queued<'_>,
        except: &[String],
        count: i32,
    ) -> Result<Vec<HeldRow>> {
        let users = if let Queued::Of(users) = which { Some(users) } else { None };
        let parameters: &Parameters<'_> = &[
            (&users, Type::INT8_ARRAY),
            (&matches!(which, Queued::Due), Type::BOOL),
            (&except, Type::TEXT_ARRAY),
            (&count, Type::INT4),
        ];
        let sql = "select hubgate.queued_revocations($1, $2, $3, $4)";
        Ok(self.call_json(sql, parameters).await?.unwrap_or_default())
    }

    pub(crate) async fn note_revocations(&self, done: &[String], failed: &[String]) -> Result<()> {
        let sql = "select hubgate.note_revocations($1, $2)";
        self.call(sql, &[(&done, Type::TEXT_ARRAY), (&failed, Type::TEXT_ARRAY)]).await.map(drop)
    }
}
