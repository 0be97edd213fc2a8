//! Reaching the database from a terminal.

use std::pin::pin;
use std::time::Duration;

use shared::db::Database;
use tokio::time::timeout;

/// Waits for a database that sleeps, and says so if that takes a while.
pub async fn wake(database: &Database) -> shared::Result<()> {
    let mut waking = pin!(database.wake(Duration::MAX));
    if let Ok(outcome) = timeout(Duration::from_secs(2), &mut waking).await {
        return outcome;
    }
    eprintln!("The database has not answered yet. Waiting, in case it sleeps.");
    waking.await
}
