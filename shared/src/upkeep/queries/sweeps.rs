use serde_json::{Map, Value};
use time::OffsetDateTime;
use tokio_postgres::types::Type;

use crate::Result;
use crate::db::{CallLimits, Database, Parameters, column};

/// Small enough that a batch holds a core for about a millisecond.
const BATCH: i32 = 500;

/// Rows that are kept for a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Expiring {
    /// For 24 hours.
    Sessions,
    /// Rate counters, for a minute.
    Counters,
    /// Webhook events, for 7 days.
    Events,
    /// Notes of failed deliveries, for 7 days.
    Deliveries,
    /// The record that the user's service took an event, for 7 days.
    Delivered,
    /// The duty to send an event that waits or is dead, for 30 days. It keeps the event too.
    Undelivered,
    /// Sign-ins that wait for their code, for a minute.
    Handoffs,
    /// Notes of who left an organization, a team or the app, for an hour.
    Removals,
    /// What a logout ended, for 10 minutes.
    SignOuts,
    /// Who was handed which token, for 90 days.
    TokenRecords,
    /// Notes of revoked grants, for an hour.
    GrantEndings,
    /// Users' narrowed tokens, until they expire.
    NarrowedTokens,
    /// Pairs that could never be revoked, for 6 months.
    Unrevoked,
}

impl Expiring {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::Sessions,
        Self::Counters,
        Self::Undelivered,
        Self::Events,
        Self::Deliveries,
        Self::Delivered,
        Self::Handoffs,
        Self::Removals,
        Self::SignOuts,
        Self::TokenRecords,
        Self::GrantEndings,
        Self::NarrowedTokens,
        Self::Unrevoked,
    ];

    /// As `hubgate.sweep` knows it.
    fn name(self) -> &'static str {
        match self {
            Self::Sessions => "auth_sessions",
            Self::Counters => "rate_counters",
            Self::Events => "webhook_events",
            Self::Deliveries => "failed_deliveries",
            Self::Delivered => "delivered",
            Self::Undelivered => "undelivered",
            Self::Handoffs => "handoffs",
            Self::Removals => "removals",
            Self::SignOuts => "sign_outs",
            Self::TokenRecords => "token_records",
            Self::GrantEndings => "grant_endings",
            Self::NarrowedTokens => "narrowed_tokens",
            Self::Unrevoked => "unrevoked",
        }
    }
}

/// A pass over one table that deletes what has expired.
pub struct Sweep<'a> {
    database: &'a Database,
    reached: Option<OffsetDateTime>,
    /// What it deletes.
    pub rows: Expiring,
    /// Rows deleted so far.
    pub deleted: u64,
    /// Whether the last batch found the end.
    pub is_done: bool,
}

impl Sweep<'_> {
    /// Deletes one batch. It skips rows that are locked, so it waits for no one.
    pub async fn step(&mut self) -> Result<()> {
        let is_events = self.rows == Expiring::Events;
        let batch: &Parameters<'_> = &[
            (&self.reached, Type::TIMESTAMPTZ),
            (&BATCH, Type::INT4),
            (&self.rows.name(), Type::TEXT),
        ];
        let (sql, batch) = match is_events {
            true => {
                ("select *, hubgate.in_time($3) from hubgate.sweep_events($1, $2)", &batch[..2])
            }
            false => ("select *, hubgate.in_time($4) from hubgate.sweep($3, $1, $2)", batch),
        };
        let row = self.database.call_one_on(CallLimits::IN_TIME.once(), sql, batch).await?;
        let deleted: i32 = column(&row, "deleted")?;
        self.reached = column(&row, "reached")?;
        self.deleted += u64::from(deleted.unsigned_abs());
        self.is_done = if is_events { self.reached.is_none() } else { deleted < BATCH };
        Ok(())
    }
}

#[doc(hidden)]
impl Database {
    /// Begins a pass over one table.
    pub fn sweep(&self, rows: Expiring) -> Sweep<'_> {
        Sweep { database: self, rows, reached: None, deleted: 0, is_done: false }
    }

    /// The schema's version, row counts and recent deliveries.
    pub async fn report(&self) -> Result<Map<String, Value>> {
        Ok(self.call_json("select hubgate.report()", &[]).await?.unwrap_or_default())
    }
}
