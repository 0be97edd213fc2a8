//! The records of tokens, read with the rights of `hubgate_app`.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use time::OffsetDateTime;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::{CallLimits, Database, Parameters, column, storable};
use crate::service::record::token_sha256;

/// One handing out of a token.
#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
#[expect(missing_docs, reason = "the columns of `token_records`")]
pub struct TokenRecord {
    #[serde(with = "time::serde::rfc3339")]
    pub issued_at: OffsetDateTime,
    pub service: Option<String>,
    pub issuer: Option<String>,
    pub subject: Option<String>,
    pub user_id: Option<i64>,
    pub installation_id: Option<i64>,
    pub narrowing: Value,
    pub token_sha256: String,
    pub request_id: String,
}

macro_rules! records {
    ($condition:literal) => {
        concat!(
            "select to_json(r) as record from hubgate.token_records r where ",
            $condition,
            " order by issued_at desc limit $2"
        )
    };
}

#[doc(hidden)]
impl Database {
    /// The newest first: all, or one service's.
    pub async fn token_records(
        &self,
        service: Option<&str>,
        count: u32,
    ) -> Result<Vec<TokenRecord>> {
        self.records(records!("($1 is null or service = $1)"), service.map(storable), count.into())
            .await
    }

    /// Each time that this token was handed out, the newest first.
    pub async fn records_of(&self, token: &str) -> Result<Vec<TokenRecord>> {
        self.records(records!("token_sha256 = $1"), Some(token_sha256(token)), i64::MAX).await
    }

    async fn records(
        &self,
        sql: &'static str,
        wanted: Option<String>,
        count: i64,
    ) -> Result<Vec<TokenRecord>> {
        let parameters: &Parameters<'_> = &[(&wanted, Type::TEXT), (&count, Type::INT8)];
        self.require_app_role().await?;
        let rows = self.call_on(CallLimits::FOR_A_PERSON, sql, parameters).await?;
        rows.iter().map(|row| column(row, "record").map(|Json(record)| record)).collect()
    }
}
