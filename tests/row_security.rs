use shared::config::Settings;
use shared::db::Database;
use tokio::process::Command;
use tokio_postgres::error::SqlState;

use crate::harness::*;

/// Two users with a session each and one installation each, and in every table that expires, one
/// more row that has. Returns the first user's session hash.
async fn fill(app: &App) -> String {
    app.install(ACME).await;
    app.install(GLOBEX).await;
    app.cron("reconcile").await.ok();
    let (member, outsider) = (app.signed_in(MEMBER).await, app.signed_in(OUTSIDER).await);
    member.viewer().await.ok();
    outsider.viewer().await.ok();
    app.delivery("push", r#"{"a":"\u0000'\\"}"#).await.ok();
    app.db.run(
        "insert into hubgate.auth_sessions (id, user_id, github_token_encrypted, github_token_iv, github_token_tag, expires_at)
           values ('old', 103, '', '', '', now());
         insert into hubgate.rate_counters values (7, now(), 1);
         update hubgate.webhook_events set received_at = now() - interval '8 days' where event = 'push';
         insert into hubgate.failed_deliveries values ('guid', now());
         insert into hubgate.payload_parts values ('guid', 0, '{');
         insert into hubgate.outbox (guid, state, due_at) select min(guid), 'sending', 'infinity' from hubgate.webhook_events where event <> 'push';
         insert into hubgate.webhook_events (guid, event, payload) values ('old', 'star', '{}');
         insert into hubgate.outbox (guid, queued_at) values ('old', now() - interval '31 days');
         insert into hubgate.outbox_attempts values ('old', 1, now(), 1, 500, '');
         insert into hubgate.outbox_service default values;
         insert into hubgate.outbox_installations values (1);
         insert into hubgate.schedules values ('stale', 'repository', 300, 0, 0);
         insert into hubgate.outbox_keys values ('repository/1');
         insert into hubgate.handoffs values ('old', '', '{}', now(), now()), ('new', '', '{}', now(), 'infinity');
         insert into hubgate.removals values (1, 102, false, now()), (1, 103, false, '-infinity');
         insert into hubgate.sign_outs values ('old', '', '', 103, '[]', now()), ('new', '', '', 103, '[]', 'infinity');
         insert into hubgate.token_records values ('old', '', now() - interval '90 days'), ('new', '', now() - interval '89 days');
         insert into hubgate.grantors values (102, '{}', null, now()), (103, '{}', null, now());
         insert into hubgate.grants select user_id, 'agent', '', '{}', '', now() from hubgate.grantors;
         insert into hubgate.grant_endings values (102, 'agent', now()), (103, 'agent', '-infinity');
         insert into hubgate.held_tokens values ('a', 'pair', 102, '{}', null, now(), null),
           ('b', 'pair', 103, '{}', null, now(), null), ('c', 'narrowed', 103, '{}', null, now(), now());
         insert into hubgate.cron_runs values ('reconcile') on conflict do nothing;
         insert into hubgate.token_renewals values ('key', now());
         insert into hubgate.listed_pages select min(id), 1, '{}' from hubgate.installations",
    )
    .await;
    member.session().await["id"].as_str().unwrap().into()
}

/// How many rows a statement reaches under a role, or `-` if it is refused. Nothing is kept.
async fn reach(app: &App, role: &str, session: &str, statement: &str) -> String {
    let enter = if role == "session" {
        format!("select hubgate.enter('{session}');")
    } else {
        String::new()
    };
    let sql = format!(
        "begin; set local role hubgate_{role}; {enter} with x as ({statement}) select count(*) from x"
    );
    let outcome = app.db.try_texts(&sql).await;
    app.db.run("rollback").await;
    match outcome {
        Ok(mut rows) => rows.pop().unwrap(),
        Err(error) if error.code() == Some(&SqlState::INSUFFICIENT_PRIVILEGE) => "-".into(),
        // It was allowed, and only then met the row that it copies.
        Err(error) if error.code().unwrap().code().starts_with("23") => "+".into(),
        Err(error) => panic!("{sql}: {error:?}"),
    }
}

#[tokio::test]
async fn each_role_reaches_only_its_rows_even_without_a_where() {
    // For each role, the rows that are: counted, read whole, updated, deleted; then whether a copy
    // of another user's row may be inserted.
    let expected = "
        table                      session    webhook    cron       monitor    app        runtime    sender
        auth_sessions              1,1,1,1,-  3,-,-,3,-  1,-,-,1,-  3,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        cron_runs                  -,-,-,-,-  -,-,-,-,-  1,1,1,-,+  1,1,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        failed_deliveries          -,-,-,-,-  1,1,-,-,-  1,1,1,1,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        grant_endings              1,1,1,-,-  -,-,-,-,-  1,-,-,1,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        grantors                   1,1,1,+,-  2,-,-,+,-  -,-,-,-,-  -,-,-,-,-  2,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        grants                     1,1,1,1,-  2,-,-,2,-  -,-,-,-,-  -,-,-,-,-  2,2,-,-,-  -,-,-,-,-  -,-,-,-,-
        handoffs                   0,0,-,0,-  -,-,-,-,-  1,-,-,1,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        held_tokens                1,1,1,1,-  3,-,-,-,-  1,-,-,1,-  3,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        installation_repositories  -,-,-,-,-  6,6,6,6,+  6,6,6,6,+  6,-,-,-,-  6,6,-,-,-  -,-,-,-,-  -,-,-,-,-
        installation_sync          -,-,-,-,-  2,2,2,-,+  2,2,2,-,+  2,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        installations              1,1,-,-,-  2,2,2,2,+  2,2,2,-,+  2,-,-,-,-  2,2,-,-,-  -,-,-,-,-  -,-,-,-,-
        listed_pages               -,-,-,-,-  -,-,-,-,-  1,1,-,1,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        migrations                 -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  N,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        outbox                     -,-,-,-,-  0,-,-,-,-  2,-,-,1,-  2,-,-,-,-  2,2,-,-,-  -,-,-,-,-  2,2,-,-,-
        outbox_attempts            -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  1,1,-,-,-  -,-,-,-,-  1,-,-,-,+
        outbox_installations       -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  1,1,1,1,+
        outbox_keys                -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  1,-,-,-,-  -,-,-,-,-  -,-,-,-,-  1,1,1,1,+
        outbox_service             -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  1,-,-,-,-  1,1,-,-,-  -,-,-,-,-  1,1,1,-,+
        outbox_turns               -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  2,2,-,-,-  -,-,-,-,-  -,-,-,-,-  2,2,2,2,+
        payload_parts              -,-,-,-,-  1,1,-,1,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        rate_counters              1,1,1,-,-  -,-,-,-,-  1,-,-,1,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        reconcile_pace             -,-,-,-,-  -,-,-,-,-  1,1,1,-,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        reconcile_places           -,-,-,-,-  -,-,-,-,-  3,3,3,-,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        reconcile_runs             -,-,-,-,-  -,-,-,-,-  1,1,1,-,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        removals                   1,1,-,-,-  2,2,-,-,+  1,-,-,1,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        schedules                  -,-,-,-,-  1,1,1,-,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        sign_outs                  0,0,-,-,-  -,-,-,-,-  1,-,-,1,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        token_records              -,-,-,-,-  -,-,-,-,-  1,-,-,1,-  -,-,-,-,-  2,2,-,-,-  -,-,-,-,-  -,-,-,-,-
        token_renewals             -,-,-,-,-  -,-,-,-,-  1,1,1,1,+  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-  -,-,-,-,-
        webhook_events             -,-,-,-,-  4,-,-,-,+  1,-,-,1,-  4,-,-,-,-  4,4,-,-,-  -,-,-,-,-  1,-,-,-,-"
        .replace('N', &(shared::db::SCHEMA_VERSION + 1).to_string());
    let mut lines = expected.trim().lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let (roles, lines) = (lines.next().unwrap(), lines.collect::<Vec<_>>());
    let app = App::start().await;
    let session = fill(&app).await;
    assert_eq!(app.db.tables().await, lines.iter().map(|line| line[0]).collect::<Vec<_>>());

    for line in lines {
        let table = format!("hubgate.{}", line[0]);
        let row = app
            .db
            .texts(&format!(
                "select quote_literal(t::text) from {table} t where t::text !~ '[(,]102,' limit 1"
            ))
            .await
            .remove(0);
        let column = app.db.texts(&format!("select attname from pg_attribute where attrelid = '{table}'::regclass and attnum = 2")).await.remove(0);
        for (role, expected) in roles.iter().zip(&line).skip(1) {
            let mut found = Vec::new();
            for statement in [
                format!("select 1 from {table}"),
                format!("select t::text from {table} t"),
                format!("update {table} set {column} = {column} returning 1"),
                format!("delete from {table} returning 1"),
                format!("insert into {table} select ({row}::{table}).* returning 1"),
            ] {
                found.push(reach(&app, role, &session, &statement).await);
            }
            assert_eq!(found.join(","), *expected, "{role} on {table}");
        }
    }
    for role in &roles[2..] {
        assert_eq!(reach(&app, role, "", "select sealed from hubgate.held_tokens").await, "-");
        for column in ["github_token_encrypted", "github_refresh_token_encrypted", "id"] {
            assert_eq!(
                reach(&app, role, "", &format!("select {column} from hubgate.auth_sessions")).await,
                "-"
            );
        }
    }
    assert_eq!(reach(&app, "session", "unknown", "select from hubgate.auth_sessions").await, "0");
    assert_eq!(
        reach(
            &app,
            "session",
            &session,
            "update hubgate.auth_sessions set user_id = 103 returning 1"
        )
        .await,
        "-"
    );
    assert_eq!(
        reach(
            &app,
            "cron",
            "",
            "update hubgate.auth_sessions set expires_at = 'infinity' returning 1"
        )
        .await,
        "-"
    );
    assert_eq!(
        reach(&app, "app", "", "update hubgate.webhook_events set handled_at = now() returning 1")
            .await,
        "4"
    );
}

#[tokio::test]
async fn no_role_can_use_the_outbox_to_read_or_drop_an_event() {
    let app = App::start().await;
    fill(&app).await;
    let stored = app
        .db
        .texts("select guid from hubgate.webhook_events where event = 'push'")
        .await
        .remove(0);
    for (role, statement, expected) in [
        ("runtime", &*format!("select from hubgate.queue_event('{stored}', null) q where q"), "0"),
        ("app", "update hubgate.outbox set delivered_at = now() returning 1", "-"),
        ("app", "update hubgate.outbox set due_at = null returning 1", "-"),
        ("app", "update hubgate.outbox set due_at = now(), is_leased = false returning 1", "1"),
        ("app", "update hubgate.outbox set due_at = now(), state = 'waiting' returning 1", "1"),
        ("app", "update hubgate.outbox set due_at = now(), state = 'sending' returning 1", "-"),
    ] {
        assert_eq!(reach(&app, role, "", statement).await, expected, "{statement}");
    }
}

#[tokio::test]
async fn every_table_has_forced_rls_and_every_function_is_closed() {
    let db = Cluster::shared().migrated_db().await;
    let database: Database =
        Settings::from_iter([("DATABASE_URL", db.owner_url())]).load().unwrap();
    assert_eq!(database.unprotected_tables().await.unwrap(), [""; 0]);
    db.run("create table hubgate.added (); alter table hubgate.added enable row level security")
        .await;
    assert_eq!(database.unprotected_tables().await.unwrap(), ["added"]);

    let open = "select proname from pg_proc where pronamespace = 'hubgate'::regnamespace and (
        has_function_privilege('public', oid, 'execute') or has_function_privilege('hubgate_app', oid, 'execute')
          and proname not in ('status', 'subject_of', 'readable')
        or (has_function_privilege('hubgate_runtime', oid, 'execute') and not prosecdef)
        or (prosecdef and (proconfig is null or proowner::regrole::text !~ '^hubgate_')))";
    assert_eq!(db.texts(open).await, [""; 0]);
}

#[tokio::test]
async fn supabases_roles_reach_nothing_even_with_default_privileges() {
    let cluster = Cluster::own(vec![]).await;
    let db = cluster.empty_db().await;
    db.run("create role anon; create role authenticated; alter role owner bypassrls").await;
    for kind in ["tables", "functions", "schemas"] {
        db.run(&format!(
            "alter default privileges for role owner grant all on {kind} to anon, authenticated"
        ))
        .await;
    }
    db.migrate().await;
    for role in ["anon", "authenticated"] {
        for target in ["installations", "auth_sessions", "report()"] {
            let error = db
                .try_texts(&format!("set local role {role}; select from hubgate.{target}"))
                .await
                .unwrap_err();
            assert_eq!(error.code(), Some(&SqlState::INSUFFICIENT_PRIVILEGE));
        }
    }
}

#[tokio::test]
async fn policies_bind_requests_made_with_the_owners_or_a_superusers_url() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    app.db.run("alter policy session on hubgate.auth_sessions using (false)").await;
    for url in [app.db.owner_url(), app.db.superuser_url()] {
        app.redeploy(env([("DATABASE_URL", &url)])).await;
        assert!(!browser.is_signed_in().await);
    }
}

/// What `docs/security.md` warns of.
#[tokio::test]
async fn without_seals_the_runtime_login_alone_can_act_as_a_user() {
    let app = App::with_env(env([("SEAL_SECRET", "")])).await;
    let victim = app.signed_in(OWNER).await.session().await["id"].take();
    let (id, runtime) = (random_hex(), app.db.connect(&app.setting("DATABASE_URL")).await);
    let sql = format!(
        r#"select hubgate.sign_in(encode(sha256('{id}'), 'hex'), null, '{{"id":7,"login":"x","avatar_url":""}}',
             jsonb_build_object('access', jsonb_build_object('encrypted', t ->> 0, 'iv', t ->> 1, 'tag', t ->> 2)), null)
           from (select hubgate.read_tokens('{}', null) -> 'access' as t) stolen"#,
        victim.as_str().unwrap()
    );
    runtime.batch_execute(&sql).await.unwrap();
    assert_eq!(
        app.browser().viewer().bearer(&id).await.ok()["data"]["viewer"]["login"],
        "sample-owner"
    );
    app.redeploy(env([("SEAL_SECRET", &random_hex())])).await;
    app.browser().viewer().bearer(&id).await.assert_error(401, "unauthenticated");
}

#[tokio::test]
async fn no_identity_stays_on_a_pooled_connection() {
    let app = App::start().await;
    let pooler = PgBouncer::before(&app.db, 1).await;
    let url = app.db.url_as("owner", pooler.port);
    app.redeploy(env([("DATABASE_URL", &url)])).await;
    app.signed_in(OWNER).await.viewer().await.ok();

    // There is one server connection, so this is the one that served those requests.
    let left = "select current_user::text || '|' || current_setting('hubgate.session') || current_setting('hubgate.user_id')";
    let rows = app.db.connect(&url).await.query_typed(left, &[]).await.unwrap();
    assert_eq!(rows[0].get::<_, &str>(0), "owner|");
}

#[tokio::test]
async fn the_documented_backup_and_restore_keep_every_row() {
    let (app, restored) = (App::start().await, Cluster::shared().empty_db().await);
    fill(&app).await;
    let browser = app.signed_in(OWNER).await;
    let manual = include_str!("../docs/database.md").split_once("## Backup and restore").unwrap().1;
    let script = manual.split("```").nth(1).unwrap().trim_start_matches("sh");

    let path = [binary("hubgate"), Cluster::installed().path("pg_dump")]
        .map(|program| program.parent().unwrap().to_owned());
    let (folder, mut shell) = (Folder::new(), Command::new("/bin/sh"));
    shell
        .args(["-ec", script])
        .current_dir(folder.path(""))
        .env("PATH", std::env::join_paths(path).unwrap());
    Output::of(shell.env("OLD_URL", app.db.owner_url()).env("NEW_URL", restored.owner_url()))
        .await
        .assert_ok();

    // Each restored event has also booked a turn.
    let turns = app.db.texts("select id from hubgate.outbox_turns").await.join(",");
    restored
        .run(&format!("delete from hubgate.outbox_turns where id <> all ('{{{turns}}}')"))
        .await;
    assert_eq!(restored.contents().await, app.db.contents().await);
    app.redeploy(env([("DATABASE_URL", &restored.runtime_url_at(restored.port))])).await;
    browser.viewer().await.ok();
}
