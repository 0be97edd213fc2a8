//! The database calls from which format version 1 made its own `reconcile`.

use std::time::Instant;

use tokio_postgres::types::Type;

use crate::Result;
use crate::db::rows::{installation_row, repository_rows};
use crate::db::{CallLimits, Database, PATIENCE, column, storable, storable_json};
use crate::model::{Attempt, Installation, Repository};

/// What GitHub says of one installation.
pub struct Repair {
    /// The installation's id.
    pub id: i64,
    /// `None` only if GitHub answered 404 for it.
    pub installation: Option<Installation>,
    /// `None` leaves the stored ones as they are.
    pub repositories: Option<Vec<Repository>>,
    /// When GitHub was first asked. An event that arrived since knows better.
    pub asked_at: Instant,
}

/// What a [`Repair`] changed.
#[non_exhaustive]
pub struct Repaired {
    /// Whether the installation's own row was added, changed or removed.
    pub installation: bool,
    /// How many of its repositories were.
    pub repositories: i32,
}

#[doc(hidden)]
impl Database {
    /// Every installation ever heard of, and whether it is deleted. Those that an event marked
    /// come first, then those that have gone longest without a repair.
    #[deprecated = "`Reconciler` does all of it"]
    pub async fn installations_to_repair(&self) -> Result<Vec<(i64, bool)>> {
        let rows = self.call("select * from hubgate.installations_to_repair()", &[]).await?;
        rows.iter().map(|row| Ok((column(row, "id")?, column(row, "deleted")?))).collect()
    }

    /// Makes the tables agree with GitHub. `None` if an event or another repair came first.
    #[deprecated = "`Reconciler` does all of it"]
    pub async fn repair(&self, repair: &Repair) -> Result<Option<Repaired>> {
        let installation = repair.installation.as_ref().map(installation_row).map(storable_json);
        let repositories = repair.repositories.as_deref().map(repository_rows).map(storable_json);
        let row = self
            .call_on(
                CallLimits::within(2 * PATIENCE).once(),
                "select * from hubgate.repair_installation($1, $2, $3, hubgate.age($4))",
                &[
                    (&repair.id, Type::INT8),
                    (&installation, Type::JSONB),
                    (&repositories, Type::JSONB),
                    (&self.clock.age(repair.asked_at), Type::FLOAT8_ARRAY),
                ],
            )
            .await?
            .pop();
        row.map(|row| {
            Ok(Repaired {
                installation: column(&row, "installation_changed")?,
                repositories: column(&row, "repositories_changed")?,
            })
        })
        .transpose()
    }

    /// Remembers that these deliveries are older than any repair that follows.
    #[deprecated = "`Reconciler` does all of it"]
    pub async fn note_failed_deliveries(&self, attempts: &[Attempt]) -> Result<()> {
        let guids: Vec<_> = attempts.iter().map(|attempt| storable(&attempt.guid)).collect();
        let times: Vec<_> = attempts.iter().map(|attempt| attempt.delivered_at).collect();
        let sql = "select hubgate.note_failed_deliveries($1, $2)";
        self.call(sql, &[(&guids, Type::TEXT_ARRAY), (&times, Type::TIMESTAMPTZ_ARRAY)])
            .await
            .map(drop)
    }
}
