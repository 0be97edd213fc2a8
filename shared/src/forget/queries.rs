//! The steps of erasing. Each takes the owner's rights.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{CallLimits, Database, Parameters, column};

pub(super) const BATCH: u16 = 500;

/// Whom to erase, by GitHub's id.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "the names say it")]
pub enum Subject {
    Installation(i64),
    User(i64),
}

/// One run of `hubgate forget`.
pub struct Forgetting<'a> {
    /// With the owner's login.
    pub database: &'a Database,
    /// Whom it erases.
    pub subject: Subject,
    /// Whether it only counts.
    pub is_trial: bool,
}

/// What a run erased, or would erase.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
#[expect(missing_docs, reason = "each counts the rows of its name")]
pub struct Erased {
    pub events: u64,
    pub attempts: u64,
    pub token_records: u64,
    pub sessions: u64,
    pub grants: u64,
    /// Those that were queued to be revoked, now or before.
    pub tokens: u64,
}

/// The tables that are too large for one step.
#[derive(Clone, Copy)]
pub(super) enum Walk {
    Events,
    Records,
}

#[derive(Deserialize)]
pub(super) struct Step {
    pub seen: u64,
    /// The key of the last row that it saw.
    pub last: Vec<String>,
    #[serde(flatten)]
    pub erased: Erased,
}

impl Forgetting<'_> {
    /// False for an installation that is live.
    pub(super) async fn mark(&self) -> Result<bool> {
        let sql = "select to_json(case when $2 is null then hubgate.mark_forgotten($1, $3) else true end) as answer";
        self.ask(sql, &[]).await
    }

    pub(super) async fn all_but_the_walks(&self) -> Result<Erased> {
        let sql = "select case when $2 is null then hubgate.forget_installation($1, $3)
                     else hubgate.forget_user($2, $3) end as answer";
        self.ask(sql, &[]).await
    }

    pub(super) async fn rows_to_walk(&self) -> Result<u64> {
        let sql = "select to_json((select count(*) from hubgate.webhook_events)
                     + (select count(*) from hubgate.token_records)) as answer";
        self.ask(sql, &[]).await
    }

    pub(super) async fn step(&self, walk: Walk, after: &[String]) -> Result<Step> {
        let sql = match walk {
            Walk::Events => "select hubgate.forget_events($1, $2, $3, $4, $5) as answer",
            Walk::Records => "select hubgate.forget_records($1, $2, $3, $4, $5) as answer",
        };
        self.ask(sql, &[(&after, Type::TEXT_ARRAY), (&i32::from(BATCH), Type::INT4)]).await
    }

    /// How many of the subject's tokens wait to be revoked.
    pub async fn unrevoked(&self) -> Result<u64> {
        let sql = "select to_json(count(*)) as answer from hubgate.held_tokens
                   where revoke_at is not null and id in (select hubgate.tokens_of($1, $2))";
        self.ask(sql, &[]).await
    }

    /// Every statement gets the installation, the user and `is_trial`, and then what is `further`.
    async fn ask<T: DeserializeOwned>(
        &self,
        sql: &'static str,
        further: &Parameters<'_>,
    ) -> Result<T> {
        let (installation, user) = match self.subject {
            Subject::Installation(id) => (Some(id), None),
            Subject::User(id) => (None, Some(id)),
        };
        let usual: &Parameters<'_> =
            &[(&installation, Type::INT8), (&user, Type::INT8), (&self.is_trial, Type::BOOL)];
        let row = self
            .database
            .call_one_on(CallLimits::FOR_A_PERSON, sql, &[usual, further].concat())
            .await?;
        column(&row, "answer").map(|Json(answer)| answer)
    }
}
