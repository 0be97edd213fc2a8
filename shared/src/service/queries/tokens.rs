//! Recording a token, and telling whether a cached one may still be handed out.

use policy::Ids;
use serde_json::json;
use tokio_postgres::types::Type;

use crate::Result;
use crate::db::{CallLimits, Database, Parameters, column, storable_json};
use crate::service::record::Record;

/// What a cached token rests on.
pub(crate) struct CacheBasis {
    pub installation: i64,
    /// Stands for its installation and narrowing.
    pub key: String,
    /// The repositories', if it was asked for by those.
    pub names: Vec<String>,
}

macro_rules! version {
    () => {
        "select hubgate.installation_version($1) || ' ' || hubgate.token_renewal($2)
           || array(select concat(hubgate.repository_named(name)) from unnest($3) name)::text as version"
    };
}

impl Database {
    /// Changes with what is known of the basis. `None` if the installation is suspended or deleted.
    pub(crate) async fn token_version(&self, basis: &CacheBasis) -> Result<Option<String>> {
        let parameters: &Parameters<'_> = &[
            (&basis.installation, Type::INT8),
            (&basis.key, Type::TEXT),
            (&basis.names, Type::TEXT_ARRAY),
        ];
        column(&self.call_one(version!(), parameters).await?, "version")
    }

    /// For each, its installation's id and its own.
    pub(crate) async fn repositories_named(
        &self,
        names: &[String],
    ) -> Result<Vec<Option<[i64; 2]>>> {
        let sql = "select json_agg(to_json(hubgate.repository_named(name))) from unnest($1) name";
        Ok(self.call_json(sql, &[(&names, Type::TEXT_ARRAY)]).await?.unwrap_or_default())
    }

    /// The same of those of these repositories that are known.
    pub(crate) async fn places_of(&self, repositories: &Ids) -> Result<Vec<[i64; 2]>> {
        let ids = Vec::from_iter(repositories);
        let places =
            self.call_json("select hubgate.places_of($1)", &[(&ids, Type::INT8_ARRAY)]).await?;
        Ok(places.unwrap_or_default())
    }

    /// Changes the version of the tokens with this key.
    pub(crate) async fn renew_token(&self, key: &str) -> Result<()> {
        self.call("select hubgate.renew_token($1)", &[(&key, Type::TEXT)]).await.map(drop)
    }

    pub(crate) async fn record_token(&self, record: &Record<'_>) -> Result<()> {
        let sql = "select hubgate.record_token($1), hubgate.in_time($2)";
        self.call_on(CallLimits::IN_TIME, sql, &[(&storable_json(json!(record)), Type::JSONB)])
            .await
            .map(drop)
    }

    /// The same, unless the version has changed. Returns whether it is recorded.
    pub(crate) async fn record_token_at(
        &self,
        record: &Record<'_>,
        basis: &CacheBasis,
        version: Option<&str>,
    ) -> Result<bool> {
        let sql = concat!(
            "select hubgate.record_token($5), hubgate.in_time($6) from (",
            version!(),
            ") known where version = $4"
        );
        let parameters: &Parameters<'_> = &[
            (&basis.installation, Type::INT8),
            (&basis.key, Type::TEXT),
            (&basis.names, Type::TEXT_ARRAY),
            (&version, Type::TEXT),
            (&storable_json(json!(record)), Type::JSONB),
        ];
        Ok(!self.call_on(CallLimits::IN_TIME, sql, parameters).await?.is_empty())
    }
}
