//! The calls to Postgres, one round trip each. Their SQL is in `migrations/functions/`.

pub(crate) mod installations;
pub(crate) mod revocations;
pub(crate) mod sessions;
pub(crate) mod sign_in;
pub(crate) mod tokens;
