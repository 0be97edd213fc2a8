//! The calls to Postgres. Their SQL is in `migrations/functions/`.

pub(crate) mod narrowed;
pub(crate) mod token_log;
pub(crate) mod tokens;
