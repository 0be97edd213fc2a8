//! Handles each event in `hubgate.webhook_events` once, with any number of workers and processes.
//!
//! Its `DATABASE_URL` needs the role `hubgate_app`. It ends when no event is left.

use anyhow::Result;
use futures_util::future::try_join_all;
use shared::config::Settings;
use shared::db::Database;

const WORKERS: usize = 4;

/// The row stays locked until the transaction ends, and other workers pass over it.
const CLAIM: &str = "
    update hubgate.webhook_events set handled_at = now()
    where guid = (
      select guid from hubgate.webhook_events where handled_at is null
      order by received_at limit 1 for update skip locked)
    returning guid, event, payload::text";

#[tokio::main]
async fn main() -> Result<()> {
    let database: Database = Settings::from_env().load()?;
    try_join_all((0..WORKERS).map(|_| work(&database))).await?;
    Ok(())
}

async fn work(database: &Database) -> Result<()> {
    let mut connection = database.connection().await?;
    loop {
        let transaction = connection.transaction().await?;
        let Some(row) = transaction.query_typed(CLAIM, &[]).await?.pop() else { return Ok(()) };
        let (guid, event, payload): (&str, &str, &str) = (row.get(0), row.get(1), row.get(2));

        // Your work goes here. What it writes through `transaction` happens exactly once. Anything
        // else, like this line, happens again if the process dies before the commit.
        println!("{guid} {event} {} bytes", payload.len());

        transaction.commit().await?;
    }
}
