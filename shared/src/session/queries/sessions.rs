//! Reading and ending sessions.

use serde::Deserialize;
use time::OffsetDateTime;
use time::serde::rfc3339;
use tokio_postgres::Row;
use tokio_postgres::types::Type;

use crate::Result;
use crate::crypto::random_text;
use crate::db::{CallLimits, Database, column};
use crate::model::{Admission, User};
use crate::seal::Unchecked;

#[derive(Deserialize)]
pub(crate) struct SessionRow {
    pub user: User,
    pub installation_ids: Vec<i64>,
    pub admitted_by: Option<Vec<Admission>>,
    /// Of the session itself, its profile and its installations.
    #[serde(default)]
    pub seals: [Option<String>; 3],
    /// After a sign-in, the users who have tokens to revoke.
    #[serde(default)]
    pub revoking: Vec<i64>,
    #[serde(with = "rfc3339")]
    pub created_at: OffsetDateTime,
    #[serde(with = "rfc3339")]
    pub expires_at: OffsetDateTime,
}

#[derive(Deserialize)]
pub(crate) struct DeviceRow {
    pub id: String,
    #[serde(with = "rfc3339")]
    pub created_at: OffsetDateTime,
    #[serde(with = "rfc3339")]
    pub expires_at: OffsetDateTime,
    pub user_agent: Option<String>,
}

/// What came of a logout.
pub(crate) struct Ended {
    pub user_id: i64,
    /// Whether this request ended a session.
    pub has_ended: bool,
    /// Whether an earlier request did it, and the session that asks is gone.
    pub is_repeat: bool,
}

impl Ended {
    fn read(row: &Row) -> Result<Self> {
        Ok(Self {
            user_id: column(row, "user_id")?,
            has_ended: column(row, "has_ended")?,
            is_repeat: column(row, "is_repeat")?,
        })
    }
}

impl Database {
    /// Has a connection ready for a call that will follow other work. One that has rested may have
    /// died in a freeze, so it is tried now, which also has a new backend load what it needs.
    pub(crate) async fn get_ready(&self) {
        if !self.has_fresh_connection() {
            // The real call will report any failure.
            self.read_session("").await.ok();
        }
    }

    pub(crate) async fn read_session(
        &self,
        session: &str,
    ) -> Result<Option<Unchecked<SessionRow>>> {
        self.call_json("select hubgate.read_session($1)", &[(&session, Type::TEXT)]).await
    }

    /// An answer for each, in order.
    pub(crate) async fn read_sessions(
        &self,
        sessions: Vec<&str>,
    ) -> Result<Vec<Option<Unchecked<SessionRow>>>> {
        let sql = "select json_agg(hubgate.read_session(id) order by place)
                   from unnest($1) with ordinality as given (id, place)";
        Ok(self.call_json(sql, &[(&sessions, Type::TEXT_ARRAY)]).await?.unwrap_or_default())
    }

    /// With all of its user's sessions, newest first.
    pub(crate) async fn read_session_and_others(
        &self,
        session: &str,
    ) -> Result<Option<(Unchecked<SessionRow>, Vec<DeviceRow>)>> {
        let sql = "select case when own is not null then json_build_array(own, (
                     select coalesce(json_agg(s order by created_at desc), '[]')
                     from hubgate.list_sessions($1) s)) end
                   from hubgate.read_session($1) own";
        self.call_json(sql, &[(&session, Type::TEXT)]).await
    }

    /// Ends `target`, or all of the user's sessions, and queues their tokens. `None` if `session`
    /// itself is not live, and has not lately done the same.
    pub(crate) async fn sign_out(
        &self,
        session: &str,
        target: Option<&str>,
    ) -> Result<Option<Ended>> {
        let sql = "select *, hubgate.in_time($4) from hubgate.log_out($1, $2, $3)";
        let rows = self
            .call_on(
                CallLimits::IN_TIME,
                sql,
                &[(&session, Type::TEXT), (&target, Type::TEXT), (&random_text(), Type::TEXT)],
            )
            .await?;
        rows.first().map(Ended::read).transpose()
    }

    /// What these sessions have lately ended.
    pub(crate) async fn read_sign_outs(&self, sessions: Vec<&str>) -> Result<Vec<Ended>> {
        let sql = "select *, false as has_ended from unnest($1) id, hubgate.read_sign_outs(id)";
        self.call(sql, &[(&sessions, Type::TEXT_ARRAY)]).await?.iter().map(Ended::read).collect()
    }
}
