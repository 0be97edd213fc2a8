//! What the database knows of the deployment's health.

use std::collections::HashMap;

use serde::Deserialize;
use time::OffsetDateTime;
use time::serde::rfc3339;
use tokio_postgres::types::Type;

use crate::db::Database;
use crate::{Code, Result};

/// No count goes past this.
const MOST: i32 = 10_000;

#[derive(Deserialize)]
pub(super) struct Figures {
    #[serde(with = "rfc3339")]
    pub now: OffsetDateTime,
    pub is_read_only: bool,
    pub waiting: u32,
    #[serde(with = "rfc3339::option")]
    pub waiting_since: Option<OffsetDateTime>,
    pub working: u32,
    pub dead: u32,
    #[serde(with = "rfc3339::option")]
    pub last_died_at: Option<OffsetDateTime>,
    pub is_receiver_down: bool,
    pub revocations: u32,
    #[serde(with = "rfc3339::option")]
    pub revocations_since: Option<OffsetDateTime>,
    pub unreadable_tokens: u32,
    /// When the database began to note the crons' runs.
    #[serde(with = "rfc3339")]
    pub migrated_at: OffsetDateTime,
    pub crons: HashMap<String, CronRuns>,
}

#[derive(Clone, Copy, Default, Deserialize)]
pub(super) struct CronRuns {
    #[serde(with = "rfc3339::option")]
    pub succeeded_at: Option<OffsetDateTime>,
    #[serde(with = "rfc3339::option")]
    pub needless_at: Option<OffsetDateTime>,
}

impl Database {
    pub(super) async fn figures(&self) -> Result<Figures> {
        let figures = self.call_json("select hubgate.status($1)", &[(&MOST, Type::INT4)]).await?;
        figures.ok_or_else(|| Code::SchemaOutdated.into())
    }
}
