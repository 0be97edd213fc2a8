//! The queue of tokens to revoke.

use serde::Deserialize;
use time::OffsetDateTime;
use tokio_postgres::types::{Json, Type};

use crate::db::{Database, Parameters};
use crate::session::sealed::Held;
use crate::{Code, Result};

#[derive(Deserialize)]
pub(crate) struct HeldRow {
    pub id: String,
    pub user_id: i64,
    #[serde(flatten)]
    pub held: Held,
}

#[derive(Deserialize)]
pub(crate) struct Batch {
    /// When its run began, by the database's clock.
    #[serde(with = "time::serde::rfc3339")]
    pub began_at: OffsetDateTime,
    pub rows: Vec<HeldRow>,
}

/// Which tokens of the queue.
pub(crate) enum Queued {
    All,
    /// Not those that rest after failing.
    Due,
    Of(Vec<i64>),
}

impl Database {
    /// A pair that is stored already stays as it is.
    pub(crate) async fn queue_revocation(
        &self,
        user: i64,
        held: &Held,
        may_be_dead: bool,
    ) -> Result<()> {
        let sql = "select hubgate.queue_revocation($1, $2, $3)";
        self.call(
            sql,
            &[(&user, Type::INT8), (&Json(held), Type::JSONB), (&may_be_dead, Type::BOOL)],
        )
        .await
        .map(drop)
    }

    /// None that has been tried since `began_at`.
    pub(crate) async fn next_revocations(
        &self,
        which: &Queued,
        began_at: Option<OffsetDateTime>,
        count: i32,
    ) -> Result<Batch> {
        let users = if let Queued::Of(users) = which { Some(users) } else { None };
        let parameters: &Parameters<'_> = &[
            (&users, Type::INT8_ARRAY),
            (&matches!(which, Queued::Due), Type::BOOL),
            (&began_at, Type::TIMESTAMPTZ),
            (&count, Type::INT4),
        ];
        let sql = "select hubgate.next_revocations($1, $2, $3, $4)";
        self.call_json(sql, parameters).await?.ok_or(Code::Internal.into())
    }

    pub(crate) async fn note_unreadable(&self, ids: &[String]) -> Result<()> {
        self.call("select hubgate.note_unreadable($1)", &[(&ids, Type::TEXT_ARRAY)]).await.map(drop)
    }

    pub(crate) async fn note_revocations(&self, done: &[String], failed: &[String]) -> Result<()> {
        let sql = "select hubgate.note_revocations($1, $2)";
        self.call(sql, &[(&done, Type::TEXT_ARRAY), (&failed, Type::TEXT_ARRAY)]).await.map(drop)
    }
}
