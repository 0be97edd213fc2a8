//! Handles each event in `hubgate.webhook_events` once, with any number of workers and processes.
//! An event that fails holds up no other, and the next run tries it again.
//!
//! Its `DATABASE_URL` needs the role `hubgate_app`. It ends when no event is left.

use std::cell::RefCell;

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use serde_json::{Map, Value};
use shared::{Database, Settings};
use time::OffsetDateTime;
use tokio_postgres::Transaction;
use tokio_postgres::types::Type;

const WORKERS: usize = 4;

/// The row stays locked until the transaction ends, and other workers pass over it.
const CLAIM: &str = "
    update hubgate.webhook_events set handled_at = now()
    where guid = (
      select guid from hubgate.webhook_events
      where handled_at is null and received_at >= $1 and (received_at, guid) > ($1, $2)
      order by received_at, guid limit 1 for update skip locked)
    returning received_at, guid, event, payload::text";

/// The last event that this run has taken. It only moves on, past those that failed.
type Place = RefCell<(OffsetDateTime, String)>;

#[tokio::main]
async fn main() -> Result<()> {
    let database: Database = Settings::from_env().load()?;
    let place = RefCell::new((OffsetDateTime::UNIX_EPOCH, String::new()));
    let failed: usize =
        try_join_all((0..WORKERS).map(|_| work(&database, &place))).await?.iter().sum();
    ensure!(failed == 0, "{failed} attempts failed");
    Ok(())
}

/// Returns how many failed.
async fn work(database: &Database, place: &Place) -> Result<usize> {
    let (mut connection, mut failed) = (database.connection().await?, 0);
    loop {
        let transaction = connection.transaction().await?;
        let (time, guid) = place.borrow().clone();
        let after = [(&time as _, Type::TIMESTAMPTZ), (&guid as _, Type::TEXT)];
        let Some(row) = transaction.query_typed(CLAIM, &after).await?.pop() else {
            return Ok(failed);
        };
        place.replace_with(|place| place.clone().max((row.get(0), row.get(1))));

        let guid: &str = row.get(1);
        let handled = handle(&transaction, guid, row.get(2), row.get(3)).await;
        let ended = match handled {
            Ok(()) => transaction.commit().await.map_err(Into::into),
            Err(error) => transaction.rollback().await.map_err(Into::into).and(Err(error)),
        };
        if let Err(error) = ended {
            eprintln!("{guid} failed: {:?}", error.to_string());
            failed += 1;
        }
    }
}

/// Your work goes here. What it writes through the transaction happens exactly once. Anything
/// else, like this line of output, happens again if the process dies before the commit.
async fn handle(_: &Transaction<'_>, guid: &str, event: &str, payload: &str) -> Result<()> {
    let fields: Map<String, Value> = serde_json::from_str(payload)?;
    println!("{guid} {event} has {} fields", fields.len());
    Ok(())
}
