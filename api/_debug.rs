//! `GET /api/debug`: counts and recent deliveries, for the users named in the settings.

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use shared::config::DebugAccess;
use shared::db::Database;
use shared::http::docs::{Credential, Time};
use shared::http::{Docs, Request, Response, Route};
use shared::reconcile::ReconcileStatus;
use shared::session::Sessions;
use shared::{Code, Error, Result};

pub const ROUTE: Route = Route::get("/api/debug").with_methods("GET, HEAD").joins("health");

pub type Needs = (Arc<Database>, Sessions, DebugAccess);

#[derive(JsonSchema, Serialize)]
struct Report {
    version: &'static str,
    #[serde(flatten)]
    stored: Stored,
    /// Null before its first run.
    reconcile: Option<ReconcileStatus>,
}

#[derive(Deserialize, JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
struct Stored {
    schema_version: i32,
    row_counts: BTreeMap<String, u64>,
    recent_deliveries: Vec<RecentDelivery>,
}

#[derive(Deserialize, JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
struct RecentDelivery {
    guid: String,
    event: String,
    action: Option<String>,
    installation_id: Option<i64>,
    #[schemars(with = "Time")]
    received_at: String,
}

pub async fn handle((database, sessions, access): &Needs, request: Request) -> Result<Response> {
    if !access.is_enabled() {
        return Err(Code::NotFound.into());
    }
    let session = sessions.require(&request).await?;
    if !access.admits(session.user.id) {
        return Err(Error::new(Code::Forbidden, "Your user id is not in DEBUG_USER_IDS."));
    }
    let (stored, reconcile) = tokio::try_join!(database.report(), database.reconcile_status())?;
    let stored = serde_json::from_value(stored.into());
    Response::json(&Report {
        version: env!("CARGO_PKG_VERSION"),
        stored: stored.map_err(|_| Code::SchemaOutdated)?,
        reconcile,
    })
}

pub fn describe() -> Docs {
    Docs::new("getDebugReport", "Counts and recent deliveries, if ENABLE_DEBUG_ROUTES is true")
        .needs(Credential::Session)
        .answers::<Report>("For the users in DEBUG_USER_IDS.")
        .fails(&[Code::Forbidden, Code::NotFound])
}
