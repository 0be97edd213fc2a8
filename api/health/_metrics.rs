//! `GET /api/health/metrics`: the status, for Prometheus.

use shared::Result;
use shared::http::docs::Credential;
use shared::http::{Docs, Request, Response, Route};
use shared::unstable::Monitor;

pub const ROUTE: Route = Route::get("/api/health/metrics").joins("health");

pub async fn handle(monitor: &Monitor, request: Request) -> Result<Response> {
    monitor.status_for(&request).await?.into_metrics()
}

pub fn describe() -> Docs {
    Docs::new("getMetrics", "The status in Prometheus's text format, if METRICS_SECRET is set")
        .needs(Credential::MetricsSecret)
        .fails(&[shared::Code::NotFound])
}
