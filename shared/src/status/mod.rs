//! Whether a deployment is well, for a monitor or an operator. The figures come from the database, so
//! they are the same on every host.

mod metrics;
mod queries;
pub(crate) mod report;

use std::sync::Arc;

use http::StatusCode;
use report::Status;
use secrecy::{ExposeSecret, SecretString};

use crate::config::{All, Load, Problems, Setting, Settings};
use crate::crypto::same_secret;
use crate::db::Database;
use crate::http::{Request, Response};
use crate::{Code, Result};

const SECRET: Setting = Setting::new(
    "METRICS_SECRET",
    "16 or more characters; turns on [status and metrics](monitoring.md), and lets a caller read them",
);

/// Answers `/api/health/status` and `/api/health/metrics`.
pub struct Monitor {
    database: Arc<Database>,
    secret: Option<SecretString>,
}

impl Load for Monitor {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let secret = settings.optional(SECRET, |text| match text.chars().count() {
            ..16 => Err("must be 16 or more characters"),
            _ => Ok(text.into()),
        });
        let (database, secret) = (settings.load(), secret).all()?;
        Ok(Self { database, secret })
    }
}

impl Monitor {
    /// The status, for a caller who presents the secret.
    pub async fn status_for(&self, request: &Request) -> Result<Status> {
        let secret = self.secret.as_ref().ok_or(Code::NotFound)?;
        match request.bearer() {
            Some(presented) if same_secret(presented, secret.expose_secret()) => {
                Ok(Status::of(&self.database).await)
            }
            _ => Err(Code::BadMetricsSecret.into()),
        }
    }
}

impl Status {
    /// A database that fails is one of the problems.
    pub async fn of(database: &Database) -> Self {
        database.figures().await.map_or_else(|error| Self::unknown(&error), |all| Self::judge(&all))
    }

    /// As JSON, with 503 while there is a problem.
    pub fn into_json(self) -> Result<Response> {
        let status = if self.ok { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
        Ok(Response::json(&self)?.status(status))
    }

    /// In Prometheus's text format, with what this process has measured of itself.
    pub fn into_metrics(self) -> Result<Response> {
        let text = metrics::render(&self).map_err(|_| Code::Internal)?;
        Ok(Response::content(prometheus::TEXT_FORMAT, text))
    }
}
