//! `GET /api/health`. Off Vercel, it also serves `public/`.

use std::sync::Arc;

use shared::Result;
use shared::db::Database;
use shared::http::docs::Done;
use shared::http::{Docs, Request, Response, Route};
use shared::unstable::{Pages, page};

pub const ROUTE: Route = Route::get("/api/health").with_methods("GET, HEAD").catching_all();

pub async fn handle(
    (database, pages): &(Arc<Database>, Pages),
    request: Request,
) -> Result<Response> {
    if !ROUTE.is_at(request.path()) {
        return page(pages, request.path());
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
#[cfg(not(lacks = "api/health/_metrics.rs"))]
#[path = "health/_metrics.rs"]
pub mod api_health_metrics;
#[cfg(not(lacks = "api/health/_status.rs"))]
#[path = "health/_status.rs"]
pub mod api_health_status;

fn main() -> std::process::ExitCode {
    shared::serve! {
        self,
        #[cfg(not(lacks = "api/_debug.rs"))]
        api_debug,
        #[cfg(not(lacks = "api/health/_metrics.rs"))]
        api_health_metrics,
        #[cfg(not(lacks = "api/health/_status.rs"))]
        api_health_status,
    }
}
// End of what `hubgate generate` writes.
