//! `GET /api/cron/revoke`: revokes at GitHub the tokens that no request could.

use std::sync::Arc;

use shared::Result;
use shared::crypto::CronSecret;
use shared::db::Database;
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::session::{Revoked, Tokens};

pub const ROUTE: Route = Route::cron("/api/cron/revoke").joins("auth/logout");

pub type Needs = (CronSecret, Tokens, Arc<Database>);

pub async fn handle((secret, tokens, database): &Needs, request: Request) -> Result<Response> {
    request.require_cron(secret)?;
    let revoked = tokens.revoke_queued().await?;
    database.note_success(ROUTE).await;
    Response::json(&revoked)
}

pub fn describe() -> Docs {
    Docs::new("revokeTokens", "Revoke the tokens of ended sessions and grants")
        .needs(Credential::CronSecret)
        .answers::<Revoked>("What this run did.")
}
