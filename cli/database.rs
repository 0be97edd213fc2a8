//! Reaching the database from a terminal.

use std::path::Path;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Result, ensure};
use shared::config::{DatabaseUrl, Settings};
use shared::db::Database;
use tokio::time::timeout;

use crate::dev_lock;

/// The database, once it answers.
pub async fn open(settings: &Settings) -> Result<Database> {
    look_for_dev(settings).await?;
    let database: Database = settings.load()?;
    wake(&database).await?;
    Ok(database)
}

/// Waits for a database that sleeps, and says so if that takes a while.
pub async fn wake(database: &Database) -> shared::Result<()> {
    let mut waking = pin!(database.wake(Duration::MAX));
    if let Ok(outcome) = timeout(Duration::from_secs(2), &mut waking).await {
        return outcome;
    }
    eprintln!("The database has not answered yet. Waiting, in case it sleeps.");
    waking.await
}

/// Fails at once, with the cure, where the database that is meant is the one of `dev`.
pub async fn look_for_dev(settings: &Settings) -> Result<()> {
    ensure!(
        settings.get("DATABASE_URL").is_some() || !Path::new(".hubgate/dev.env").exists(),
        "DATABASE_URL is not set; for the database of `hubgate dev`, add --env-file .hubgate/dev.env"
    );
    if dev_lock::has_stopped(settings) && settings.load::<DatabaseUrl>()?.is_local() {
        let answer = settings.load::<Database>()?.wake(Duration::from_secs(1)).await;
        ensure!(
            answer.is_ok(),
            "`hubgate dev` is not running, nor is its Postgres; start it again"
        );
    }
    Ok(())
}
