//! Recording a token, and telling whether a cached one may still be handed out.

use serde_json::json;
use tokio_postgres::types::Type;

use crate::Result;
use crate::db::{Database, Parameters, Terms, column, storable_json};
use crate::service::record::Record;

/// What a cached token rests on.
pub(crate) struct Basis {
    pub installation: i64,
    /// Stands for its installation and narrowing.
    pub key: String,
}

macro_rules! version {
    () => {
        "select hubgate.installation_version($1) || ' ' || hubgate.token_renewal($2) as version"
    };
}

impl Database {
    /// Changes with what is known of the basis. `None` if the installation is suspended or deleted.
    pub(crate) async fn token_version(&self, basis: &Basis) -> Result<Option<String>> {
        let parameters: &Parameters<'_> =
            &[(&basis.installation, Type::INT8), (&basis.key, Type::TEXT)];
        column(&self.call_one(version!(), parameters).await?, "version")
    }

    /// Changes the version of the tokens with this key.
    pub(crate) async fn renew_token(&self, key: &str) -> Result<()> {
        self.call("select hubgate.renew_token($1)", &[(&key, Type::TEXT)]).await.map(drop)
    }

    pub(crate) async fn record_token(&self, record: &Record<'_>) -> Result<()> {
        let sql = "select hubgate.record_token($1), hubgate.in_time($2)";
        self.call_on(Terms::IN_TIME, sql, &[(&storable_json(json!(record)), Type::JSONB)])
            .await
            .map(drop)
    }

    /// The same, unless the version has changed. Returns whether it is recorded.
    pub(crate) async fn record_token_at(
        &self,
        record: &Record<'_>,
        basis: &Basis,
        version: Option<&str>,
    ) -> Result<bool> {
        let sql = concat!(
            "select hubgate.record_token($4), hubgate.in_time($5) from (",
            version!(),
            ") known where version = $3"
        );
        let parameters: &Parameters<'_> = &[
            (&basis.installation, Type::INT8),
            (&basis.key, Type::TEXT),
            (&version, Type::TEXT),
            (&storable_json(json!(record)), Type::JSONB),
        ];
        Ok(!self.call_on(Terms::IN_TIME, sql, parameters).await?.is_empty())
    }
}
