//! What was released keeps working.

#[allow(deprecated, reason = "it names what was released")]
mod interface;
mod version_1;
mod version_2;
mod version_3;

use tokio_postgres::SimpleQueryMessage;

use crate::cli::migrations;
use crate::harness::*;
use crate::steps::package::use_package;

/// Migrates a database of this schema a step at a time. No column that it had may change.
async fn assert_rows_survive(db: &Db, rows: &str, schema: usize) {
    let queries = db.texts(
        "select format('select (%s)::text from hubgate.%I order by 1', string_agg(quote_ident(column_name), ','), table_name)
         from information_schema.columns where table_schema = 'hubgate' and table_name <> 'migrations' group by table_name",
    );
    let queries = queries.await.join(";");
    let (written, all) = (db.texts(&queries).await, migrations::all(&[]).unwrap());
    assert_eq!(written.len(), rows.matches("\nINSERT").count());
    for last in schema..all.len() {
        db.as_owner().migrate(&all[..=last]).await.unwrap();
        assert_eq!(db.texts(&queries).await, written, "after {}", all[last].name);
    }
}

/// Today's functions on those rows, and the browsers of their two sessions.
async fn deploy_on(db: Db, secrets: &Value) -> (App, [Browser; 2]) {
    let key =
        env([("TOKEN_ENCRYPTION_KEY", secrets["key"].as_str().unwrap()), ("SEAL_SECRET", "")]);
    let app = App::with(Options { env: key, db: Some(db), ..Options::default() }).await;
    app.github.world().grants = serde_json::from_value(secrets["grants"].clone()).unwrap();
    app.github
        .world()
        .grants
        .iter_mut()
        .for_each(|grant| (grant.issued_at_ms, grant.expires_at) = (0, None));
    let browsers = [0, 1].map(|n| {
        let browser = app.browser();
        browser.set_cookie("gh_session", secrets["sessions"][n].as_str().unwrap());
        browser
    });
    (app, browsers)
}

/// Runs each `select` on today's schema, as the functions' login.
async fn assert_calls_answer(calls: &[(&str, &str)]) {
    let db = Cluster::shared().migrated_db().await;
    let runtime = db.connect(&db.runtime_url_at(db.port)).await;
    for (call, expected) in calls {
        let answer = runtime.simple_query(&format!("select {call}")).await.expect(call);
        let SimpleQueryMessage::Row(row) = &answer[1] else { panic!("{call}") };
        assert_eq!(row.get(0).unwrap_or(""), *expected, "{call}");
    }
}

/// Runs that version's npm package against today's functions.
async fn assert_package_works(version: u8) {
    let folder = Folder::new();
    let copy = r#"mkdir node_modules; cp -R "$0/package" node_modules/hubgate; cp "$0/package-in-use.mjs" ."#;
    let mut shell = tokio::process::Command::new("sh");
    shell.args(["-ec", copy]).arg(root().join(format!("tests/released/{version}")));
    Output::of(shell.current_dir(folder.path(""))).await.assert_ok();
    use_package(&folder, "package-in-use.mjs").await;
}
