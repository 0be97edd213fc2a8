use hubgate_cli::migrations;

use crate::harness::*;

const HEADER: &str = "-- Today's schema, for reading; `owner` stands for the login that migrates.
-- Written from Hubgate's migrations by `UPDATE_SCHEMA=1 tests/run schema::`.";

/// On a pinned Postgres, since each version words definitions a little differently.
#[tokio::test]
async fn the_snapshot_is_current() {
    let cluster = Cluster::newest().await;
    let (db, mut ours) = (cluster.empty_db().await, migrations::all().unwrap());
    ours.retain(|migration| !migration.is_own());
    db.as_owner().migrate(&ours).await.unwrap();
    let snapshot =
        format!("{HEADER}\n\n{}\n", db.texts(include_str!("schema.sql")).await.join("\n\n"));

    let path = root().join("docs/schema.sql");
    if std::env::var_os("UPDATE_SCHEMA").is_some() {
        std::fs::write(&path, &snapshot).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == snapshot, "it is stale:\n{HEADER}");
}
