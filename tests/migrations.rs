use futures_util::future::join_all;
use sha2::{Digest, Sha256};
use shared::db::{FUNCTIONS_VERSION, Migration, SCHEMA_VERSION};

use crate::cli::migrations;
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
    assert_eq!(applied, 2 * migrations::all(&[]).unwrap().len());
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
    let app = App::with_env(env([("SEAL_SECRET", "")])).await;
    let browser = app.signed_in(OWNER).await;
    let database = app.db.as_owner();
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

fn hubgates() -> Vec<Migration<'static>> {
    migrations::all(&[]).unwrap().into_iter().filter(|migration| !migration.is_own()).collect()
}

/// Migrates with these beside Hubgate's, and returns those of them that were applied.
async fn migrate_with(db: &Db, own: &[Migration<'static>]) -> Result<Vec<&'static str>, String> {
    let applied = db.as_owner().migrate(&[&hubgates(), own].concat()).await;
    let is_own = |name: &&str| own.iter().any(|migration| migration.name == *name);
    Ok(applied.map_err(|error| error.to_string())?.into_iter().filter(is_own).collect())
}

const NOTES: Migration<'_> = Migration {
    version: 1,
    name: "own/0001_notes.sql",
    sql: "create table hubgate.notes (text text)",
};

#[tokio::test]
async fn a_users_migrations_have_their_own_numbers() {
    let db = Cluster::shared().migrated_db().await;
    assert_eq!(migrate_with(&db, &[NOTES]).await.unwrap(), [NOTES.name]);
    assert_eq!(migrate_with(&db, &[NOTES]).await.unwrap(), [""; 0]);
    let edited = Migration { sql: "select 1", ..NOTES };
    assert!(
        migrate_with(&db, &[edited]).await.unwrap_err().contains("own/0001_notes.sql was edited")
    );
}

#[tokio::test]
async fn a_users_migration_that_was_recorded_as_7_is_not_run_again_and_fools_no_one() {
    let seventh = Migration { version: 7, name: "0007_notes.sql", ..NOTES };
    let far = Migration {
        version: 9001,
        name: "9001_note.sql",
        sql: "insert into hubgate.notes values ('once')",
    };
    let moved = Migration { name: "own/0007_notes.sql", ..seventh };
    // The files are gone, left in place, moved, or moved and renumbered.
    for files in [&[][..], &[seventh, far], &[moved], &[NOTES]] {
        let db = Cluster::shared().released_db().await;
        db.apply_as_released(&seventh).await.unwrap();
        db.apply_as_released(&far).await.unwrap();
        let app = App::with(Options { db: Some(db), ..Options::default() }).await;
        app.browser().get("/api/health").await.assert_error(503, "schema_outdated");

        for _ in 0..2 {
            assert_eq!(migrate_with(&app.db, files).await.unwrap(), [""; 0]);
        }
        app.browser().get("/api/health").await.ok();
        assert_eq!(
            app.db.texts("select hubgate.schema_version()").await,
            [SCHEMA_VERSION.to_string()]
        );
        let edited = Migration { sql: "select 1", ..moved };
        assert!(migrate_with(&app.db, &[edited]).await.unwrap_err().contains("was edited"));
        let other = Migration { version: 7, name: "own/0007_other.sql", sql: "select 1" };
        assert_eq!(migrate_with(&app.db, &[other]).await.unwrap(), [other.name]);

        // Nor does the older command run one again.
        app.db.apply_as_released(&far).await.unwrap_err();
        assert_eq!(app.db.count("notes").await, 1);
    }
}

#[test]
fn the_code_needs_the_last_migration() {
    let numbered = hubgates().into_iter().filter(|migration| !migration.is_functions());
    assert!(numbered.map(|migration| migration.version).eq(1..=SCHEMA_VERSION));
}

/// A database that has one of these would refuse to migrate. Add a line for each new file. The
/// functions may change, with a higher `FUNCTIONS_VERSION` than the last release's.
#[test]
fn no_released_migration_has_changed() {
    let checksum = |sql: &str| hex::encode(Sha256::digest(sql.replace("\r\n", "\n")));
    let version =
        |m: &Migration<'_>| if m.is_functions() { m.version.to_string() } else { String::new() };
    let lines =
        hubgates().into_iter().map(|m| format!("{}  {}{}", checksum(m.sql), m.name, version(&m)));
    let lines: String = lines.map(|line| line + "\n").collect();
    assert!(lines == include_str!("cases/released-migrations.sha256"), "they are now:\n{lines}");
}

#[tokio::test]
async fn the_functions_are_applied_again_when_they_change_but_never_by_an_older_migrate() {
    let app = App::start().await;
    let apply = async |version, answer: &str| {
        let sql =
            format!("create or replace function hubgate.probe() returns text return '{answer}'");
        app.db
            .as_owner()
            .migrate(&[Migration { version, ..Migration::functions(&sql) }])
            .await
            .unwrap();
        app.db.texts("select hubgate.probe()").await.remove(0)
    };
    assert_eq!(apply(FUNCTIONS_VERSION, "edited").await, "edited");
    assert_eq!(apply(FUNCTIONS_VERSION + 1, "newer").await, "newer");
    assert_eq!(apply(FUNCTIONS_VERSION, "older").await, "newer");

    let forget = |version| {
        format!("delete from hubgate.migrations where name = 'hubgate/functions/{version}'")
    };
    app.db.run(&forget(FUNCTIONS_VERSION)).await;
    app.browser().get("/api/health").await.ok();
    app.db.run(&forget(FUNCTIONS_VERSION + 1)).await;
    app.browser().get("/api/health").await.assert_error(503, "schema_outdated");
}

#[tokio::test]
async fn it_yields_to_an_open_transaction_and_names_it_when_it_gives_up() {
    let db = Cluster::shared().released_db().await;
    let pooler = PgBouncer::before(&db, 3).await;
    let (holder, reader) =
        (db.app_url().await + "?application_name=nightly-export", db.owner_url());
    let (holder, reader) = (db.connect(&holder).await, db.connect(&reader).await);
    holder.batch_execute("begin; select from hubgate.webhook_events").await.unwrap();
    let process: i32 = holder.query_one("select pg_backend_pid()", &[]).await.unwrap().get(0);
    let migrate = async |port, wait| {
        let url = env([("DATABASE_URL", &db.url_as("owner", port))]);
        Folder::new().run_with(&["migrate", "--wait", wait], &url).await
    };

    // Postgres itself would refuse a reader who had to wait a second.
    reader.batch_execute("set lock_timeout = '1s'").await.unwrap();
    for port in [db.port, pooler.port] {
        let keep_reading = async {
            loop {
                reader.batch_execute("select from hubgate.webhook_events").await.unwrap();
                tokio::time::sleep(std::time::Duration::from_millis(20)).await;
            }
        };
        let output =
            tokio::select! { output = migrate(port, "2") => output, never = keep_reading => never };
        let cause = format!(
            "0012_outbox.sql was not applied, because hubgate.webhook_events is locked by process {process} (app_"
        );
        output.assert_fails_with(&cause).assert_fails_with("nightly-export");
        assert_eq!(db.count("migrations").await, 11);
    }

    let release = async {
        db.wait_for_lock_waiters(1).await;
        db.wait_for_lock_waiters(0).await;
        holder.batch_execute("commit").await.unwrap();
    };
    tokio::join!(migrate(pooler.port, "60"), release).0.assert_ok();
    assert_eq!(db.count("migrations").await, hubgates().len());
}
