//! The calls to Postgres, one round trip each. Their SQL is in `migrations/functions/`.

pub(crate) mod event_log;
pub(crate) mod intake;
pub(crate) mod outbox;
mod schedules;
