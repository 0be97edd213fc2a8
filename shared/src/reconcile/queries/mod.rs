//! The calls to Postgres, one round trip each. Their SQL is in `migrations/functions/`.

pub(crate) mod checks;
pub(crate) mod recovery;
pub(crate) mod runs;
