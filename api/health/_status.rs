//! `GET /api/health/status`: 503 while something needs a person, for any uptime monitor.

use shared::Result;
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::unstable::{Monitor, Status};

pub const ROUTE: Route = Route::get("/api/health/status").with_methods("GET, HEAD").joins("health");

pub async fn handle(monitor: &Monitor, request: Request) -> Result<Response> {
    monitor.status_for(&request).await?.into_json()
}

pub fn describe() -> Docs {
    Docs::new("getStatus", "What waits and what is wrong, if METRICS_SECRET is set")
        .needs(Credential::MetricsSecret)
        .answers::<Status>("There is no problem.")
        .answers_the_same_with(503, "There is a problem.")
        .fails(&[shared::Code::NotFound])
}
