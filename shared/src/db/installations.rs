use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use time::OffsetDateTime;
use tokio_postgres::types::{Json, Type};

use super::tokens::TokenRow;
use super::{Database, PATIENCE, Parameters, Terms, column, storable_json};
use crate::Result;
use crate::model::{Account, Ground, Installation, Listing, Repository};

/// A user's installations, as last listed.
#[non_exhaustive]
pub struct Linked {
    /// In order of id.
    pub installations: Vec<Installation>,
    /// False when GitHub should be asked again.
    pub fresh: bool,
    pub(crate) admitted_by: Option<Vec<Ground>>,
}

/// What GitHub says of one installation.
pub struct Repair {
    /// The installation's id.
    pub id: i64,
    /// `None` only if GitHub answered 404 for it.
    pub installation: Option<Installation>,
    /// `None` leaves the stored ones as they are.
    pub repositories: Option<Vec<Repository>>,
    /// When GitHub was first asked. An event that arrived since knows better.
    pub asked_at: Instant,
}

/// What a [`Repair`] changed.
#[non_exhaustive]
pub struct Repaired {
    /// Whether the installation's own row was added, changed or removed.
    pub installation: bool,
    /// How many of its repositories were.
    pub repositories: i32,
}

/// A row of `hubgate.installations`.
#[derive(Deserialize, Serialize)]
struct Row {
    id: i64,
    account_id: Option<i64>,
    account_login: Option<String>,
    account_type: Option<String>,
    account_avatar_url: Option<String>,
    repository_selection: String,
    permissions: Map<String, Value>,
    suspended: bool,
    #[serde(with = "time::serde::rfc3339::option")]
    github_updated_at: Option<OffsetDateTime>,
}

impl From<Row> for Installation {
    fn from(row: Row) -> Self {
        Self {
            id: row.id,
            account: row.account_id.map(|id| Account {
                id,
                login: row.account_login.unwrap_or_default(),
                kind: row.account_type.unwrap_or_default(),
                avatar_url: row.account_avatar_url,
            }),
            repository_selection: row.repository_selection,
            suspended: row.suspended,
            permissions: row.permissions,
            updated_at: row.github_updated_at,
        }
    }
}

pub(super) fn installation_row(installation: &Installation) -> Value {
    let account = installation.account.as_ref();
    json!(Row {
        id: installation.id,
        account_id: account.map(|account| account.id),
        account_login: account.map(|account| account.login.clone()),
        account_type: account.map(|account| account.kind.clone()),
        account_avatar_url: account.and_then(|account| account.avatar_url.clone()),
        repository_selection: installation.repository_selection.clone(),
        permissions: installation.permissions.clone(),
        suspended: installation.suspended,
        github_updated_at: installation.updated_at,
    })
}

pub(super) fn repository_row(repository: &Repository) -> Value {
    let Repository { id, name, full_name, private } = repository;
    json!({ "id": id, "name": name, "full_name": full_name, "private": private })
}

pub(super) fn repository_rows(repositories: &[Repository]) -> Value {
    repositories.iter().map(repository_row).collect()
}

fn listed(row: &tokio_postgres::Row) -> Result<Vec<Installation>> {
    let Json::<Vec<Row>>(rows) = column(row, "installations")?;
    Ok(rows.into_iter().map(Installation::from).collect())
}

impl Database {
    /// With `wants_tokens`, they come too if the list is stale or `refresh` is set.
    pub(crate) async fn read_installations(
        &self,
        session: &str,
        wants_tokens: bool,
        refresh: bool,
    ) -> Result<Option<(Linked, Option<TokenRow>)>> {
        let sql = "select *, hubgate.read_session($1) -> 'admitted_by' as admitted_by,
                     case when $2 and ($3 or not fresh) then hubgate.read_tokens($1, null) end as tokens
                   from hubgate.read_installations($1)";
        let parameters: &Parameters<'_> =
            &[(&session, Type::TEXT), (&wants_tokens, Type::BOOL), (&refresh, Type::BOOL)];
        let Some(row) = self.call(sql, parameters).await?.pop() else { return Ok(None) };
        let admitted_by = column::<Option<_>>(&row, "admitted_by")?.and_then(|Json(found)| found);
        let linked =
            Linked { installations: listed(&row)?, fresh: column(&row, "fresh")?, admitted_by };
        Ok(Some((linked, column::<Option<_>>(&row, "tokens")?.map(|Json(tokens)| tokens))))
    }

    /// Returns them as they now stand, or `None` if the session has ended.
    pub(crate) async fn link_installations(
        &self,
        session: &str,
        listing: &Listing<Installation>,
    ) -> Result<Option<Vec<Installation>>> {
        let rows = storable_json(listing.items.iter().map(installation_row).collect());
        let age = self.clock.age(listing.asked_at);
        let linked = self
            .call_on(
                Terms::IN_TIME,
                "select *, hubgate.in_time($4) from hubgate.read_installations(
               case when hubgate.link_installations($1, $2, hubgate.age($3)) then $1 else '' end)",
                &[(&session, Type::TEXT), (&rows, Type::JSONB), (&age, Type::FLOAT8_ARRAY)],
            )
            .await?;
        linked.first().map(listed).transpose()
    }

    pub(crate) async fn installation_covers(&self, id: i64, repository: i64) -> Result<bool> {
        let sql = "select hubgate.installation_covers($1, $2) as covers";
        column(
            &self.call_one(sql, &[(&id, Type::INT8), (&repository, Type::INT8)]).await?,
            "covers",
        )
    }

    /// Changes with what is known of an installation. `None` if it is suspended or deleted.
    pub(crate) async fn token_version(&self, id: i64, key: &str) -> Result<Option<String>> {
        let sql = "select hubgate.installation_version($1) || ' ' || hubgate.token_renewal($2) as version";
        column(&self.call_one(sql, &[(&id, Type::INT8), (&key, Type::TEXT)]).await?, "version")
    }

    /// Changes the version of the tokens with this key.
    pub(crate) async fn renew_token(&self, key: &str) -> Result<()> {
        self.call("select hubgate.renew_token($1)", &[(&key, Type::TEXT)]).await.map(drop)
    }

    /// Every installation ever heard of, and whether it is deleted. Those that an event marked
    /// come first, then those that have gone longest without a repair.
    pub async fn installations_to_repair(&self) -> Result<Vec<(i64, bool)>> {
        let rows = self.call("select * from hubgate.installations_to_repair()", &[]).await?;
        rows.iter().map(|row| Ok((column(row, "id")?, column(row, "deleted")?))).collect()
    }

    /// Makes the tables agree with GitHub. `None` if an event or another repair came first.
    pub async fn repair(&self, repair: &Repair) -> Result<Option<Repaired>> {
        let installation = repair.installation.as_ref().map(installation_row).map(storable_json);
        let repositories = repair.repositories.as_deref().map(repository_rows).map(storable_json);
        let row = self
            .call_on(
                Terms::within(2 * PATIENCE).once(),
                "select * from hubgate.repair_installation($1, $2, $3, hubgate.age($4))",
                &[
                    (&repair.id, Type::INT8),
                    (&installation, Type::JSONB),
                    (&repositories, Type::JSONB),
                    (&self.clock.age(repair.asked_at), Type::FLOAT8_ARRAY),
                ],
            )
            .await?
            .pop();
        row.map(|row| {
            Ok(Repaired {
                installation: column(&row, "installation_changed")?,
                repositories: column(&row, "repositories_changed")?,
            })
        })
        .transpose()
    }
}
