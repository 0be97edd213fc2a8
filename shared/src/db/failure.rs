//! What the driver's errors mean. Their own text is never passed on: it can quote stored values.

use std::error::Error as _;
use std::io;

use tokio_postgres::error::SqlState;

use super::clock::TOO_LATE;
use crate::{Code, Error};

/// Whether the same call may succeed on a new connection.
pub(super) fn is_transient(error: &tokio_postgres::Error) -> bool {
    // A lost connection, a deadlock, or a server that is shutting down.
    error.code().is_none_or(|state| ["08", "40", "57P"].iter().any(|c| state.code().starts_with(c)))
}

/// Whether the statement was undone only for meeting another.
pub(super) fn is_contention(state: &SqlState) -> bool {
    [
        SqlState::LOCK_NOT_AVAILABLE,
        SqlState::T_R_DEADLOCK_DETECTED,
        SqlState::T_R_SERIALIZATION_FAILURE,
    ]
    .contains(state)
}

/// Whether the server or its pooler is there, and takes no further connection just now.
pub(super) fn is_full(error: &tokio_postgres::Error) -> bool {
    matches!(error.code(), Some(&SqlState::TOO_MANY_CONNECTIONS | &SqlState::CANNOT_CONNECT_NOW))
        || mentions(error, "max_client_conn")
        || mentions(error, "max client")
}

/// Whether a server that is waking up could have caused this.
pub(super) fn may_pass(error: &tokio_postgres::Error) -> bool {
    use io::ErrorKind::*;
    match (error.code(), io_cause(error).map(io::Error::kind)) {
        (Some(_), _) => is_transient(error) || is_full(error),
        (None, Some(kind)) => matches!(
            kind,
            ConnectionRefused | ConnectionReset | BrokenPipe | TimedOut | UnexpectedEof
        ),
        (None, None) => error.is_closed(),
    }
}

pub(super) fn explain(error: &tokio_postgres::Error) -> Error {
    let unavailable = |message: &'static str| Error::new(Code::DatabaseUnavailable, message);
    let Some(state) = error.code() else { return unavailable(connection_fault(error)) };
    match *state {
        SqlState::INVALID_SCHEMA_NAME
        | SqlState::UNDEFINED_FUNCTION
        | SqlState::UNDEFINED_TABLE => Code::SchemaOutdated.into(),
        _ if is_too_slow(state) => {
            unavailable("The database was too slow, so this step was undone. Try again.")
        }
        SqlState::INVALID_PASSWORD | SqlState::INVALID_AUTHORIZATION_SPECIFICATION => {
            unavailable("The database refused the login. Check DATABASE_URL.")
        }
        SqlState::INVALID_CATALOG_NAME => {
            unavailable("The database in DATABASE_URL does not exist.")
        }
        SqlState::INSUFFICIENT_PRIVILEGE => unavailable(
            "The login in DATABASE_URL lacks rights. Grant it the role hubgate_runtime.",
        ),
        _ if is_full(error) => full(),
        SqlState::READ_ONLY_SQL_TRANSACTION => unavailable(
            "The database is read-only. Try again, or check that DATABASE_URL names its writer.",
        ),
        SqlState::INTERNAL_ERROR if mentions(error, "tenant") => unavailable(
            "The pooler knows no such project or user. On Supabase, write the user in \
             DATABASE_URL as ROLE.PROJECT-REF, take the pooler's host from the project's own \
             page, and see that the project is not paused.",
        ),
        SqlState::STATEMENT_TOO_COMPLEX => {
            Error::bad_request("The body is nested too deep to store.")
        }
        _ => Error::new(
            Code::DatabaseUnavailable,
            format!("The database failed with SQLSTATE {}. Try again.", state.code()),
        ),
    }
}

pub(super) fn full() -> Error {
    let message = "The database has too many connections, or is starting. Try again, or connect through its pooler.";
    Error::new(Code::DatabaseUnavailable, message)
}

fn is_too_slow(state: &SqlState) -> bool {
    [SqlState::QUERY_CANCELED, SqlState::LOCK_NOT_AVAILABLE].contains(state)
        || state.code() == TOO_LATE
}

fn mentions(error: &tokio_postgres::Error, word: &str) -> bool {
    error.as_db_error().is_some_and(|error| error.message().to_lowercase().contains(word))
}

fn io_cause(error: &tokio_postgres::Error) -> Option<&io::Error> {
    error.source()?.downcast_ref()
}

fn connection_fault(error: &tokio_postgres::Error) -> &'static str {
    match io_cause(error).and_then(io::Error::get_ref).and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(_)) => {
            "The database's TLS certificate is not trusted, or not for this host. Set \
             DATABASE_CA_CERT to your provider's CA certificate, as PEM, and use the host that \
             the provider names."
        }
        _ if error.to_string().contains("TLS") => {
            "The database did not complete a TLS handshake. Turn TLS on there, or on a private \
             network add sslmode=disable to DATABASE_URL."
        }
        _ => {
            "The database cannot be reached. Try again, or check DATABASE_URL; a private \
             database can be reached only from inside its network."
        }
    }
}
