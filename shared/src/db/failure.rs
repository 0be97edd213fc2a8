//! What the driver's errors mean. Their own text is never passed on: it can quote stored values.

use std::error::Error as _;
use std::io;

use tokio_postgres::error::SqlState;

use crate::{Code, Error};

/// Whether the same call may succeed on a new connection.
pub(super) fn is_transient(error: &tokio_postgres::Error) -> bool {
    // A lost connection, a deadlock, or a server that is shutting down.
    error.code().is_none_or(|state| ["08", "40", "57P"].iter().any(|c| state.code().starts_with(c)))
}

pub(super) fn explain(error: &tokio_postgres::Error) -> Error {
    let unavailable = |message: &'static str| Error::new(Code::DatabaseUnavailable, message);
    let Some(state) = error.code() else { return unavailable(connection_fault(error)) };
    match *state {
        SqlState::INVALID_SCHEMA_NAME
        | SqlState::UNDEFINED_FUNCTION
        | SqlState::UNDEFINED_TABLE => Code::SchemaOutdated.into(),
        SqlState::INVALID_PASSWORD | SqlState::INVALID_AUTHORIZATION_SPECIFICATION => {
            unavailable("The database refused the login. Check DATABASE_URL.")
        }
        SqlState::INVALID_CATALOG_NAME => {
            unavailable("The database in DATABASE_URL does not exist.")
        }
        SqlState::INSUFFICIENT_PRIVILEGE => unavailable(
            "The login in DATABASE_URL lacks rights. Grant it the role hubgate_runtime.",
        ),
        SqlState::TOO_MANY_CONNECTIONS => {
            unavailable("The database has too many connections. Connect through its pooler.")
        }
        SqlState::STATEMENT_TOO_COMPLEX => {
            Error::bad_request("The body is nested too deep to store.")
        }
        _ => Error::new(
            Code::DatabaseUnavailable,
            format!("The database failed with SQLSTATE {}. Try again.", state.code()),
        ),
    }
}

fn connection_fault(error: &tokio_postgres::Error) -> &'static str {
    let io = error.source().and_then(|source| source.downcast_ref::<io::Error>());
    match io.and_then(io::Error::get_ref).and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(_)) => {
            "The database's TLS certificate is not trusted, or not for this host. Set \
             DATABASE_CA_CERT to your provider's CA certificate, as PEM, and use the host that \
             the provider names."
        }
        _ if error.to_string().contains("TLS") => {
            "The database did not complete a TLS handshake. Turn TLS on there, or on a private \
             network add sslmode=disable to DATABASE_URL."
        }
        _ => "The database cannot be reached. Try again, or check DATABASE_URL.",
    }
}
