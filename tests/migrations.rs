use futures_util::future::join_all;
use hubgate_cli::migrations;
use sha2::{Digest, Sha256};
use shared::config::Settings;
use shared::db::{Database, Migration, SCHEMA_VERSION};

use crate::harness::*;

#[tokio::test]
async fn is_safe_to_repeat_and_to_run_at_once_also_in_two_databases() {
    let cluster = Cluster::own(vec![]).await;
    let urls = [cluster.empty_db().await.owner_url(), cluster.empty_db().await.owner_url()];
    let folder = Folder::new();
    let migrate = async |url: &String| {
        let output = folder.run_with(&["migrate", "--json"], &env([("DATABASE_URL", url)])).await;
        output.assert_ok().json()["applied"].as_array().unwrap().len()
    };
    let applied: usize = join_all(urls.iter().cycle().take(6).map(migrate)).await.iter().sum();
    assert_eq!(applied, 2 * migrations::all().unwrap().len());
    assert_eq!(migrate(&urls[0]).await, 0);
}

#[tokio::test]
async fn refuses_an_edited_migration() {
    let db = Cluster::shared().migrated_db().await;
    db.run("update hubgate.migrations set checksum = 'other' where version = 2").await;
    let output =
        Folder::new().run_with(&["migrate"], &env([("DATABASE_URL", &db.owner_url())])).await;
    output.assert_fails_with("0002_installations.sql was edited");
}

#[tokio::test]
async fn a_later_migration_sees_every_row_and_a_failing_one_changes_nothing() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    let database: Database =
        Settings::from_iter([("DATABASE_URL", app.db.owner_url())]).load().unwrap();
    let rename = Migration {
        version: 9001,
        name: "rename",
        sql: "update hubgate.auth_sessions set login = 'migrated'",
    };
    let broken = Migration { version: 9002, name: "broken", sql: "select 1 / 0" };

    assert!(
        database
            .migrate(&[rename, broken])
            .await
            .unwrap_err()
            .to_string()
            .contains("division by zero")
    );
    assert_eq!(browser.session().await["user"]["login"], "sample-owner");
    database.migrate(&[rename]).await.unwrap();
    assert_eq!(browser.session().await["user"]["login"], "migrated");
}

#[test]
fn the_code_needs_a_version_that_exists() {
    assert!(migrations::all().unwrap().iter().any(|migration| migration.version == SCHEMA_VERSION));
}

/// A database that has one of these would refuse to migrate. Add a line for each new file.
#[test]
fn no_released_migration_has_changed() {
    let checksum = |sql: &str| hex::encode(Sha256::digest(sql.replace("\r\n", "\n")));
    let lines =
        migrations::all().unwrap().into_iter().map(|m| format!("{}  {}", checksum(m.sql), m.name));
    let released = include_str!("cases/released-migrations.sha256").lines();
    assert_eq!(lines.collect::<Vec<_>>(), released.collect::<Vec<_>>());
}
