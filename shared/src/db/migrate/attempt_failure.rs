//! Whether a failed attempt at a migration is worth another.

use tokio_postgres::error::SqlState;

use super::MigrateError;

/// Why an attempt was rolled back.
pub(super) enum AttemptFailure {
    Locked,
    Final(MigrateError),
}

impl From<tokio_postgres::Error> for AttemptFailure {
    fn from(error: tokio_postgres::Error) -> Self {
        match error.code() {
            Some(&SqlState::LOCK_NOT_AVAILABLE | &SqlState::T_R_DEADLOCK_DETECTED) => Self::Locked,
            _ => Self::Final(error.into()),
        }
    }
}
