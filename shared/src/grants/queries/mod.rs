//! The calls to Postgres. Their SQL is in `migrations/functions/`.

pub(crate) mod consent;
pub(crate) mod operator;
