//! The calls to Postgres. Their SQL is in `migrations/functions/services.sql`.

pub(crate) mod token_log;
pub(crate) mod tokens;
