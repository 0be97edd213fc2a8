//! Storing a delivery together with its effect.

use std::time::Duration;

use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tokio_postgres::Row;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::rows::{installation_row, repository_row};
use crate::db::{CallLimits, Database, PATIENCE, Parameters, column, storable, storable_json};
use crate::events::attempt::Lease;
use crate::model::{Delivery, Effect};

/// GitHub waits 10 s, and never sends a delivery again by itself.
const WHILE_GITHUB_WAITS: Duration = Duration::from_millis(8500);

#[doc(hidden)]
impl Database {
    /// Commits a delivery and its effect together. A repeat changes nothing.
    pub async fn receive(&self, delivery: &Delivery<'_>) -> Result<()> {
        self.store_event(
            "select hubgate.store_event($1, $2, $3, $4, $5::json, $6, $7), hubgate.in_time($8)",
            delivery,
            &[],
        )
        .await
        .map(drop)
    }

    /// The same, with the duty to send it. With a `length`, the caller asks for the lease on it.
    /// True if it has that, which it does not if the event has to wait for its key.
    pub(crate) async fn receive_and_queue(
        &self,
        delivery: &Delivery<'_>,
        lease: &Lease,
        length: Option<Duration>,
    ) -> Result<bool> {
        let sql = "select case
                     when not hubgate.store_event($1, $2, $3, $4, $5::json, $6, $7) then hubgate.holds_lease($1, $9)
                     when not hubgate.add_to_outbox($1, $10, $9, $8) then false
                     when $9 is null then false
                     when $10 is null then true else hubgate.assign_key($1, $9, $10) end as is_leased,
                   hubgate.in_time($11)";
        let lease: &Parameters<'_> = &[
            (&length.map(|length| length.as_secs_f64()), Type::FLOAT8),
            (&length.map(|_| &lease.name), Type::TEXT),
            (&lease.key, Type::TEXT),
        ];
        let rows = self.store_event(sql, delivery, lease).await?;
        rows.first().map_or(Ok(false), |row| column(row, "is_leased"))
    }

    async fn store_event(
        &self,
        sql: &'static str,
        delivery: &Delivery<'_>,
        further: &Parameters<'_>,
    ) -> Result<Vec<Row>> {
        // A large payload needs time to travel; the largest still ends within GitHub's 10 s.
        let travel = Duration::from_millis(200) * (delivery.payload.len() >> 20) as u32;
        let patience = PATIENCE + travel;
        let terms = CallLimits {
            if_running: WHILE_GITHUB_WAITS.max(patience),
            checks_time: true,
            waits_for_restart: true,
            is_large: !travel.is_zero(),
            ..CallLimits::within(patience)
        };
        let event: &Parameters<'_> = &[
            (&delivery.guid, Type::TEXT),
            (&delivery.event, Type::TEXT),
            (&delivery.action.as_deref().map(storable), Type::TEXT),
            (&delivery.installation_id, Type::INT8),
            (&delivery.payload, Type::TEXT),
            (&effects(delivery), Type::JSONB),
            (&Json(&delivery.hook_headers), Type::JSONB),
        ];
        self.call_on(terms, sql, &[event, further].concat()).await
    }
}

/// All that a delivery changes, as `hubgate.store_event` reads it. Its lists are never made a tree.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Effects<'a> {
    #[serde(flatten)]
    rest: Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    repositories: Option<&'a RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    added: Option<&'a RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    removed: Option<&'a [i64]>,
}

pub(crate) fn effects<'a>(delivery: &'a Delivery<'_>) -> Option<Json<Effects<'a>>> {
    let mut rest = delivery.effect.as_ref().map(describe);
    if let Some(withdrawal) = &delivery.withdrawal {
        rest.get_or_insert_default()["withdrawal"] = json!(withdrawal);
    }
    let effects = Effects { rest: storable_json(rest?), ..Effects::default() };
    Some(Json(match &delivery.effect {
        Some(Effect::InstallationCreated { repositories, .. }) => {
            Effects { repositories: repositories.as_deref(), ..effects }
        }
        Some(Effect::RepositoriesChanged { added, removed, .. }) => {
            Effects { added: Some(added), removed: Some(removed), ..effects }
        }
        _ => effects,
    }))
}

fn describe(effect: &Effect) -> Value {
    match effect {
        Effect::InstallationCreated { installation, repositories, sender_id } => json!({
            "kind": "installation_created",
            "installation": installation_row(installation),
            "complete": repositories.is_some(),
            "user_id": sender_id,
        }),
        Effect::InstallationChanged(installation)
        | Effect::RepositoriesChanged { installation, .. } => json!({
            "kind": "installation_changed",
            "installation": installation_row(installation),
        }),
        Effect::InstallationDeleted => json!({ "kind": "installation_deleted" }),
        Effect::AccountRenamed { login } => json!({ "kind": "account_renamed", "login": login }),
        Effect::RepositoryChanged(repository) => json!({
            "kind": "repository_changed",
            "repository": repository_row(repository),
        }),
        Effect::RepositoryTransferred { repository, owner_id } => json!({
            "kind": "repository_transferred",
            "repository": repository_row(repository),
            "owner_id": owner_id,
        }),
        Effect::RepositoryDeleted(repository) => json!({
            "kind": "repository_deleted",
            "repository": repository_row(repository),
        }),
        Effect::MemberRemoved { organization_id, user_id } => json!({
            "kind": "member_removed",
            "organization_id": organization_id,
            "user_id": user_id,
        }),
        Effect::AuthorizationRevoked { user_id } => json!({
            "kind": "authorization_revoked",
            "user_id": user_id,
        }),
        Effect::Unclear => json!({ "kind": "unclear" }),
    }
}
