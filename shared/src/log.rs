//! JSON log lines: one for each request, and one for each security event.

use std::io::{self, Write};
use std::time::Duration;

use http::StatusCode;
use tracing::{Level, Metadata};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::MakeWriter;
use tracing_subscriber::layer::SubscriberExt;

use crate::scope::Scope;
use crate::{Code, Error};

/// Sends Hubgate's lines to the platform's log, unless the process already has a subscriber.
pub fn init() {
    let json = tracing_subscriber::fmt::layer().json().flatten_event(true).with_target(false);
    // Dependencies stay silent: some of them log whole requests.
    let ours = Targets::new().with_target(module_path!(), Level::INFO);
    let subscriber = tracing_subscriber::registry().with(ours).with(json.with_writer(PlatformLog));
    tracing::subscriber::set_global_default(subscriber).ok();
}

/// Logs something that a user did, or that happened to their session.
pub fn event(event: &'static str, user_id: Option<i64>) {
    let scope = Scope::current();
    tracing::info!(event, request_id = scope.as_ref().map(|scope| &*scope.request_id), user_id);
}

/// Logs something that happened between a user and a named service.
pub(crate) fn of_service(event: &'static str, user_id: i64, service: &str) {
    let scope = Scope::current();
    tracing::info!(
        event,
        request_id = scope.as_ref().map(|scope| &*scope.request_id),
        user_id,
        service
    );
}

/// Logs a failure that the request survives.
pub fn tolerated(event: &'static str, error: &Error) {
    let scope = Scope::current();
    let request_id = scope.as_ref().map(|scope| &*scope.request_id);
    let why = error.why.as_deref();
    tracing::warn!(event, request_id, error = error.code().name(), cause = %error, why);
}

/// Logs that a row was not believed. It names no user, since the row may name any.
pub(crate) fn broken_seal() {
    let scope = Scope::current();
    tracing::warn!(
        event = "broken_seal",
        request_id = scope.as_ref().map(|scope| &*scope.request_id)
    );
}

/// Logs that the receiver did not take an event. Its answer is only in the database.
pub(crate) fn attempt_failed(guid: &str, attempt: i32, status: Option<u16>) {
    let scope = Scope::current();
    let request_id = scope.as_ref().map(|scope| &*scope.request_id);
    tracing::warn!(event = "attempt_failed", request_id, guid, attempt, status);
}

/// Logs that the receiver has gone down, or come back.
pub(crate) fn receiver(is_down: bool) {
    let scope = Scope::current();
    let request_id = scope.as_ref().map(|scope| &*scope.request_id);
    match is_down {
        true => tracing::error!(event = "receiver_down", request_id),
        false => tracing::info!(event = "receiver_up", request_id),
    }
}

/// Logs that a service was handed a token for an installation.
pub(crate) fn installation_token(installation_id: i64, service: Option<&str>) {
    let scope = Scope::current();
    let request_id = scope.as_ref().map(|scope| &*scope.request_id);
    tracing::info!(event = "installation_token_issued", request_id, installation_id, service);
}

pub(crate) fn request(
    request_id: &str,
    route: &'static str,
    status: StatusCode,
    took: Duration,
    error: Option<&Error>,
) {
    let (event, status) = ("request", status.as_u16());
    let duration_ms = took.as_micros() as f64 / 1000.0;
    let Some(cause) = error else {
        return tracing::info!(event, request_id, route, status, duration_ms);
    };
    let (error, why) = (cause.code().name(), cause.why.as_deref());
    if let Some(event) = security_event(cause.code()) {
        tracing::warn!(event, request_id, route, error, why);
    }
    if cause.code().status().is_server_error() && cause.code() != Code::Prefetch {
        tracing::error!(event, request_id, route, status, duration_ms, error, %cause, why);
    } else {
        let why = why.filter(|_| security_event(cause.code()).is_none());
        tracing::info!(event, request_id, route, status, duration_ms, error, why);
    }
}

fn security_event(code: Code) -> Option<&'static str> {
    Some(match code {
        Code::InvalidState | Code::ExpiredState | Code::SessionMismatch | Code::WrongAccount => {
            "refused_state"
        }
        Code::BadSignature => "bad_signature",
        Code::BadCronSecret => "refused_cron",
        Code::BadMetricsSecret => "refused_monitor",
        Code::BadServiceSecret | Code::BadOidcToken | Code::ClaimMismatch | Code::BeyondCeiling => {
            "refused_service"
        }
        Code::NotAllowed => "refused_sign_in",
        Code::BadHandoff => "refused_handoff",
        Code::OperationNotAllowed => "refused_operation",
        Code::OriginNotAllowed => "refused_origin",
        Code::SessionCorrupt | Code::GrantCorrupt => "corrupt_record",
        _ => return None,
    })
}

struct PlatformLog;

struct Line {
    is_error: bool,
}

impl MakeWriter<'_> for PlatformLog {
    type Writer = Line;

    fn make_writer(&self) -> Line {
        Line { is_error: false }
    }

    fn make_writer_for(&self, metadata: &Metadata<'_>) -> Line {
        Line { is_error: *metadata.level() == Level::ERROR }
    }
}

impl Write for Line {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let host = Scope::current().and_then(|scope| scope.host);
        let text = String::from_utf8_lossy(line);
        if !host.is_some_and(|host| host.log(text.trim_end(), self.is_error)) {
            io::stdout().write_all(line)?;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
