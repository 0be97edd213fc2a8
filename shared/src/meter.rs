//! What a long-running process measures of its own requests, and of its calls to GitHub.

use std::time::Duration;

use http::StatusCode;
use prometheus::proto::MetricFamily;
use prometheus::{Histogram, HistogramOpts, HistogramVec, IntCounterVec, Opts, Registry, Result};

/// In seconds, from a session's read to a cron's run.
const BUCKETS: [f64; 12] = [0.001, 0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0];

pub(crate) struct Meter {
    registry: Registry,
    requests: IntCounterVec,
    request_times: HistogramVec,
    calls: IntCounterVec,
    call_times: Histogram,
}

impl Default for Meter {
    fn default() -> Self {
        Self::new().expect("the names are valid, and differ")
    }
}

impl Meter {
    fn new() -> Result<Self> {
        let counter = |name, help, labels| IntCounterVec::new(Opts::new(name, help), labels);
        let times = |name, help| HistogramOpts::new(name, help).buckets(BUCKETS.into());
        let meter = Self {
            registry: Registry::new_custom(Some("hubgate".into()), None)?,
            requests: counter(
                "requests_total",
                "Answers of this process.",
                &["route", "status"][..],
            )?,
            request_times: HistogramVec::new(
                times("request_duration_seconds", "How long it took to answer."),
                &["route"],
            )?,
            calls: counter("github_calls_total", "Its calls to GitHub.", &["status"])?,
            call_times: Histogram::with_opts(times(
                "github_call_duration_seconds",
                "How long GitHub took to answer, or was waited for.",
            ))?,
        };
        meter.registry.register(Box::new(meter.requests.clone()))?;
        meter.registry.register(Box::new(meter.request_times.clone()))?;
        meter.registry.register(Box::new(meter.calls.clone()))?;
        meter.registry.register(Box::new(meter.call_times.clone()))?;
        Ok(meter)
    }

    /// `route` is a route's own path, and never one that a stranger chose.
    pub fn request(&self, route: &'static str, status: StatusCode, took: Duration) {
        self.requests.with_label_values(&[route, status.as_str()]).inc();
        self.request_times.with_label_values(&[route]).observe(took.as_secs_f64());
    }

    /// `status` is `None` if no whole answer came.
    pub fn github_call(&self, status: Option<StatusCode>, took: Duration) {
        self.calls.with_label_values(&[status.as_ref().map_or("none", StatusCode::as_str)]).inc();
        self.call_times.observe(took.as_secs_f64());
    }

    pub fn gather(&self) -> Vec<MetricFamily> {
        self.registry.gather()
    }
}
