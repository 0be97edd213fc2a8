//! `GET /api/health`. Off Vercel, it also serves `public/`.

use std::sync::Arc;

use include_dir::{Dir, include_dir};
use shared::Result;
use shared::db::Database;
use shared::http::docs::Done;
use shared::http::{Docs, Request, Response, Route, asset};

pub const ROUTE: Route = Route::get("/api/health").with_methods("GET, HEAD").catching_all();

static PUBLIC: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/public");
// Cargo does not see that a file was added there, but sees this list of them change.
const _: &str = include_str!("_public.files");

pub async fn handle(database: &Arc<Database>, request: Request) -> Result<Response> {
    if !ROUTE.is_at(request.path()) {
        return asset(&PUBLIC, request.path());
    }
    database.check_schema().await?;
    Ok(Response::ok())
}

pub fn describe() -> Docs {
    Docs::new("getHealth", "Whether the database answers and its schema is current")
        .answers::<Done>("Both are so.")
}

// Written by `hubgate generate` from the routes that name this function.
#[cfg(not(lacks = "api/_debug.rs"))]
#[path = "_debug.rs"]
pub mod api_debug;

fn main() -> std::process::ExitCode {
    shared::serve_all([
        shared::endpoint!(self),
        #[cfg(not(lacks = "api/_debug.rs"))]
        shared::endpoint!(api_debug),
    ])
}
// End of what `hubgate generate` writes.
