//! `GET /api/health` and `GET /api/debug`. Off Vercel, it also serves `public/`.

use std::process::ExitCode;
use std::sync::Arc;

use include_dir::{Dir, include_dir};
use serde_json::json;
use shared::config::DebugAccess;
use shared::db::Database;
use shared::http::routes::{DEBUG_PATH, HEALTH};
use shared::http::{Request, Response, asset};
use shared::session::Sessions;
use shared::{Code, Error, Result, platform};

pub static PUBLIC: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/public");

pub type Needs = (Arc<Database>, Sessions, DebugAccess);

pub async fn handle(needs @ (database, ..): &Needs, request: Request) -> Result<Response> {
    match request.path() {
        path if path == HEALTH.path => database.check_schema().await.map(|()| Response::ok()),
        DEBUG_PATH => debug(needs, &request).await,
        path => asset(&PUBLIC, path),
    }
}

async fn debug((database, sessions, access): &Needs, request: &Request) -> Result<Response> {
    if !access.is_enabled() {
        return Err(Code::NotFound.into());
    }
    let session = sessions.require(request).await?;
    if !access.admits(session.user.id) {
        return Err(Error::new(Code::Forbidden, "Your user id is not in DEBUG_USER_IDS."));
    }
    let mut report = database.report().await?;
    report.insert("version".into(), env!("CARGO_PKG_VERSION").into());
    report.insert("reconcile".into(), json!(database.reconcile_status().await?));
    Response::json(&report)
}

fn main() -> ExitCode {
    platform::serve(HEALTH, handle)
}
