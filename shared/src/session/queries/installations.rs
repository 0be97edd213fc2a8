//! The installations that a session's user reaches.

use std::collections::BTreeSet;

use tokio_postgres::Row;
use tokio_postgres::types::{Json, Type};

use super::sessions::SessionRow;
use super::tokens::TokenRow;
use crate::Result;
use crate::db::rows::{InstallationRow, installation_row};
use crate::db::{CallLimits, Database, Parameters, column, storable_json};
use crate::model::{Installation, Listing};
use crate::seal::{Seals, Statement, Unchecked};

/// A user's installations, as last listed.
#[non_exhaustive]
pub struct Linked {
    /// In order of id.
    pub installations: Vec<Installation>,
    /// False when GitHub should be asked again.
    pub fresh: bool,
}

pub(crate) struct ListedRow {
    pub session: SessionRow,
    pub linked: Linked,
    pub tokens: Option<TokenRow>,
}

fn listed(row: &Row) -> Result<Vec<Installation>> {
    let Json::<Vec<InstallationRow>>(rows) = column(row, "installations")?;
    Ok(rows.into_iter().map(Installation::from).collect())
}

impl Database {
    /// With `wants_tokens`, they come too if the list is stale or `refresh` is set.
    pub(crate) async fn read_installations(
        &self,
        session: &str,
        wants_tokens: bool,
        refresh: bool,
    ) -> Result<Option<Unchecked<ListedRow>>> {
        let sql = "select *, hubgate.read_session($1) as session,
                     case when $2 and ($3 or not fresh) then hubgate.read_tokens($1, null) end as tokens
                   from hubgate.read_installations($1)";
        let parameters: &Parameters<'_> =
            &[(&session, Type::TEXT), (&wants_tokens, Type::BOOL), (&refresh, Type::BOOL)];
        let Some(row) = self.call(sql, parameters).await?.pop() else { return Ok(None) };
        let Some(Json(session)) = column(&row, "session")? else { return Ok(None) };
        let linked = Linked { installations: listed(&row)?, fresh: column(&row, "fresh")? };
        let tokens = column::<Option<_>>(&row, "tokens")?.map(|Json(tokens)| tokens);
        Ok(Some(ListedRow { session, linked, tokens }.into()))
    }

    /// Returns them as they now stand, or `None` if the session has ended.
    pub(crate) async fn link_installations(
        &self,
        seals: &Seals,
        session: &str,
        user: i64,
        listing: &Listing<Installation>,
    ) -> Result<Option<Vec<Installation>>> {
        let ids = BTreeSet::from_iter(listing.items.iter().map(|installation| installation.id));
        let seal = seals.sign(&Statement::installations(user, ids.iter().copied()));
        let rows = storable_json(listing.items.iter().map(installation_row).collect());
        let age = self.clock.age(listing.asked_at);
        let linked = self
            .call_on(
                CallLimits::IN_TIME,
                "select *, hubgate.in_time($5) from hubgate.read_installations(
               case when hubgate.link_listing($1, $2, $3, hubgate.age($4)) then $1 else '' end)",
                &[
                    (&session, Type::TEXT),
                    (&rows, Type::JSONB),
                    (&seal, Type::TEXT),
                    (&age, Type::FLOAT8_ARRAY),
                ],
            )
            .await?;
        let is_listed = |found: &Installation| !seals.are_checked() || ids.contains(&found.id);
        Ok(linked
            .first()
            .map(listed)
            .transpose()?
            .map(|all| all.into_iter().filter(is_listed).collect()))
    }

    pub(crate) async fn installation_covers(&self, id: i64, repository: i64) -> Result<bool> {
        let sql = "select hubgate.installation_covers($1, $2) as covers";
        column(
            &self.call_one(sql, &[(&id, Type::INT8), (&repository, Type::INT8)]).await?,
            "covers",
        )
    }
}
