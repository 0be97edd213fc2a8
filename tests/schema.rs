use crate::cli::migrations;
use crate::harness::*;

const HEADER: &str = "-- Today's schema, for reading; `owner` stands for the login that migrates.
-- Written from Hubgate's migrations by `UPDATE_SCHEMA=1 tests/run schema::`.";

/// On a pinned Postgres, since each version words definitions a little differently.
#[tokio::test]
async fn the_snapshot_is_current() {
    let cluster = Cluster::newest().await;
    let (db, mut ours) = (cluster.empty_db().await, migrations::all(&[]).unwrap());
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

#[tokio::test]
async fn an_upgraded_database_has_the_schema_of_a_fresh_one() {
    let fresh = Cluster::shared().migrated_db().await.texts(include_str!("schema.sql")).await;
    for released in [6, 16, 36] {
        let (db, all) = (Cluster::shared().empty_db().await, migrations::all(&[]).unwrap());
        db.as_owner().migrate(&all[..released]).await.unwrap();
        db.as_owner().migrate(&all).await.unwrap();
        assert!(db.texts(include_str!("schema.sql")).await == fresh, "from {released}");
    }
}

#[tokio::test]
async fn each_function_is_defined_once_with_its_rights_and_in_no_later_migration() {
    let all = migrations::all(&[]).unwrap();
    let names = |pattern: &str, sql: &str| {
        let pattern = regex::Regex::new(pattern).unwrap();
        let mut names = Vec::from_iter(pattern.captures_iter(sql).map(|found| found[1].to_owned()));
        names.sort();
        names
    };
    let definition = r"(?i)create (?:or replace )?(?:function|procedure) hubgate\.(\w+)";
    for later in all[16..].iter().filter(|one| !one.is_functions() && !one.is_own()) {
        assert_eq!(names(definition, later.sql), [""; 0], "{}", later.name);
    }
    let (db, set) =
        (Cluster::shared().empty_db().await, all.iter().find(|one| one.is_functions()).unwrap());
    db.as_owner()
        .migrate(&Vec::from_iter(all.iter().copied().filter(|one| !one.is_own())))
        .await
        .unwrap();
    let present = db.texts("select proname from pg_proc where pronamespace = 'hubgate'::regnamespace and prokind = 'f' order by 1").await;
    assert_eq!(names(definition, set.sql), present);
    assert_eq!(names(r"call hubgate\.expose\(\s*'hubgate\.(\w+)'", set.sql), present);
}
