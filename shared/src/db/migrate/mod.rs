//! Applying migrations beside live traffic.
//!
//! Each of Hubgate's migrations commits by itself, since one that kept its locks while the next
//! waited for others would deadlock with requests. The user's own commit together, afterwards.

mod attempt_failure;
mod ledger;
mod yielding;

use std::time::Duration;

use yielding::Step;

use super::{Database, failure};
use crate::Error;

/// Hubgate's migrations, in order. Any other is the user's own.
const HUBGATES: &[&str] = &[
    "0001_tables_and_roles.sql",
    "0002_installations.sql",
    "0003_webhooks.sql",
    "0004_upkeep.sql",
    "0005_sessions.sql",
    "0006_tokens.sql",
    "0007_own_migrations.sql",
    "0008_cron_rights.sql",
    "0009_recovery.sql",
    "0010_checks.sql",
    "0011_runs.sql",
    "0012_outbox.sql",
    "0013_installation_version.sql",
    "0014_gate.sql",
    "0015_handoffs.sql",
    "0016_unchanged_listings.sql",
    "0017_sign_outs.sql",
    "0018_outbox_leases.sql",
    "0019_probes.sql",
    "0020_outbox_indexes.sql",
    "0021_event_sweep.sql",
    "0022_sweep_indexes.sql",
    "0023_reconcile_pause.sql",
    "0024_admitted_at.sql",
    "0025_own_removals.sql",
    "0026_token_renewals.sql",
    "0027_hook_headers.sql",
    "0028_attempt_urls.sql",
    "0029_token_records.sql",
    "0030_repository_names.sql",
    "0031_grants.sql",
    "0032_outbox_keys.sql",
    "0033_schedules.sql",
    "0034_deliver_runs.sql",
    "0035_installation_turns.sql",
    "0036_repository_turns.sql",
    "0037_held_tokens.sql",
    "0038_abandoned_leases.sql",
    "0039_doubted_grantors.sql",
    "0040_repositories_changed.sql",
    "0041_renewal_index.sql",
    "0042_unfinished_recoveries.sql",
    "0043_archived.sql",
    "0044_outbox_events.sql",
    "0045_outbox_states.sql",
    "0046_long_work.sql",
    "0047_failing_installation.sql",
    "0048_sender_policy.sql",
    "0049_cron_runs.sql",
    "0050_status_indexes.sql",
    "0051_revocation_waits.sql",
    "0052_forgotten.sql",
    "0053_session_seals.sql",
    "0054_grantor_seals.sql",
    "0055_grant_seals.sql",
];

/// The last migration that this code needs.
pub const SCHEMA_VERSION: i32 = HUBGATES.len() as i32;

/// The version of `migrations/functions/` that this code needs. It rises with each change to them.
pub const FUNCTIONS_VERSION: i32 = 3;

/// How long `migrate` keeps trying for a lock, unless it is told otherwise.
pub const MIGRATE_PATIENCE: Duration = Duration::from_secs(60);

/// One file of `migrations/` or `migrations/own/`, or all of `migrations/functions/`.
#[derive(Clone, Copy, Debug)]
pub struct Migration<'a> {
    /// The number that its name starts with.
    pub version: i32,
    /// The file's path within `migrations/`.
    pub name: &'a str,
    /// The file's text.
    pub sql: &'a str,
}

impl<'a> Migration<'a> {
    const FUNCTIONS: &'static str = "functions/";

    /// The set of functions. It is applied again whenever its version has risen.
    pub fn functions(sql: &'a str) -> Self {
        Self { version: FUNCTIONS_VERSION, name: Self::FUNCTIONS, sql }
    }

    /// Whether it is the set of functions.
    pub fn is_functions(&self) -> bool {
        self.name == Self::FUNCTIONS
    }

    /// Whether it is the user's and not Hubgate's. The two are numbered apart.
    pub fn is_own(&self) -> bool {
        !HUBGATES.contains(&self.name) && !self.is_functions()
    }
}

/// Why migrating stopped. What was applied before stays, and the running functions work on it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MigrateError {
    /// There was no connection.
    #[error(transparent)]
    Unavailable(#[from] Error),
    /// A file differs from what was applied under its number.
    #[error("{0} was edited after it was applied; restore it and add a new migration instead")]
    Edited(String),
    /// Postgres refused a statement.
    #[error("Postgres refused, and that step was rolled back: {0}")]
    Refused(String),
    /// Other transactions kept a lock for too long.
    #[error("{migration} was not applied, because {holders}. End that, and migrate again")]
    Blocked {
        /// The first that is still missing.
        migration: String,
        /// Who holds what, in words. Clients chose their own names.
        holders: String,
    },
}

impl From<tokio_postgres::Error> for MigrateError {
    fn from(error: tokio_postgres::Error) -> Self {
        let Some(refusal) = error.as_db_error() else { return failure::explain(&error).into() };
        let needs_roles = refusal.message().contains("create role").then_some(
            "Hubgate's row-level security needs roles. Migrate as a login that has CREATEROLE; a \
             host that offers none, such as Prisma Postgres, cannot run Hubgate.",
        );
        let hint = refusal.hint().or(needs_roles).map(|h| format!("\n{h}")).unwrap_or_default();
        // The first migration names only the roles that it makes, and one grant should do.
        let hint = hint.replace("hubgate_app to ", "hubgate_app, hubgate_sender to ");
        Self::Refused(format!("{}{hint}", refusal.message()))
    }
}

#[doc(hidden)]
impl Database {
    /// Applies what is missing, and returns the names of what it applied.
    pub async fn migrate<'a>(
        &self,
        migrations: &[Migration<'a>],
    ) -> Result<Vec<&'a str>, MigrateError> {
        self.migrate_within(MIGRATE_PATIENCE, migrations).await
    }

    /// The same, trying for `patience` to get each step's locks.
    pub async fn migrate_within<'a>(
        &self,
        patience: Duration,
        migrations: &[Migration<'a>],
    ) -> Result<Vec<&'a str>, MigrateError> {
        // An edited migration is found before anything is applied.
        let missing = self.yielding(patience, Step::FindMissing, migrations).await?;
        let mut applied = Vec::new();
        for together in missing.chunk_by(|a, b| a.is_own() && b.is_own()) {
            applied.extend(self.yielding(patience, Step::Apply, together).await?);
        }
        Ok(applied.iter().map(|migration| migration.name).collect())
    }
}
