//! The database's owner changes one column or one function at a time. Both lists come from the schema.
//!
//! The usual run only copies columns. The release script sets `HUBGATE_SEALS`, and makes every change.

use std::collections::BTreeSet;

use super::scene::{Person, Scene};
use crate::harness::*;

/// These are not about users. Any other table is tried, so a new one cannot be missed.
const OTHER_TABLES: &str = "^(installation|outbox|reconcile|listed_pages$|failed_deliveries$|payload_parts$\
    |webhook_events$|schedules$|cron_runs$|token_renewals$|migrations$)";

struct Change {
    name: String,
    /// Postgres may refuse some. The first that it takes counts.
    ways: Vec<String>,
    undo: String,
}

/// Keeps a copy of those tables, and returns them with the SQL that puts them back.
async fn keep_tables(db: &Db) -> (Vec<String>, String) {
    let tables = format!(
        "select tablename from pg_tables where schemaname = 'hubgate' and tablename !~ '{OTHER_TABLES}'"
    );
    let tables = db.texts(&tables).await;
    // No foreign key stands in an owner's way.
    db.run("set session_replication_role = replica").await;
    let mut undo = String::new();
    for table in &tables {
        db.run(&format!("create table public.{table} as table hubgate.{table}")).await;
        undo += &format!(
            "delete from hubgate.{table}; insert into hubgate.{table} table public.{table};"
        );
    }
    (tables, undo)
}

/// A condition for a person's rows of a table.
fn rows_of(table: &str, person: &Person) -> String {
    let user = if table == "handoffs" { "newcomer #>> '{user,id}'" } else { "user_id::text" };
    format!("{user} = '{}'", person.id)
}

fn another_value(column: &str, kind: &str) -> String {
    match kind {
        "text" => format!("coalesce({column}, '') || '0'"),
        "bigint" | "integer" => format!("coalesce({column}, 0) + 1"),
        "boolean" => format!("not {column}"),
        "bigint[]" => "'{1008, 1009, 1010}'".into(),
        "timestamp with time zone" => "now() + interval '1 year'".into(),
        "jsonb" => format!(
            r#"replace(replace(replace({column}::text, '"read"', '"write"'), 'globex', 'acme'), 'sample-member', 'sample-owner')::jsonb"#
        ),
        _ => panic!("say how to change a column of the type {kind}"),
    }
}

async fn of_columns(scene: &Scene, table: &str, undo: &str, is_thorough: bool) -> Vec<Change> {
    let (db, whole) = (&scene.app.db, format!("hubgate.{table}"));
    let columns = format!(
        "select attname || ' ' || format_type(atttypid, null) from pg_attribute where attrelid = '{whole}'::regclass and attnum > 0 and not attisdropped"
    );
    let columns = db.texts(&columns).await;
    let columns = Vec::from_iter(columns.iter().map(|both| both.split_once(' ').unwrap()));
    let is_key = |name: &str| {
        ["id", "code_hash", "session", "token_sha256"].contains(&name) && table != "grants"
            || name == "user_id" && table.starts_with("grant")
    };
    let copy = |names: &[&str], from: &Person, to: &Person| {
        let (names, [from, to]) =
            (names.join(", "), [from, to].map(|person| rows_of(table, person)));
        // A pair is copied from a pair.
        let alike =
            if table == "held_tokens" { "order by kind = own.kind desc, service desc" } else { "" };
        let update = format!(
            "update {whole} own set ({names}) = (select {names} from public.{table} where {from} {alike} limit 1) where {to}"
        );
        let one_row = format!(
            "delete from {whole} where {to} and ctid <> (select max(ctid) from {whole} where {to}); {update}"
        );
        [
            update.clone(),
            format!("delete from {whole} where {from}; {update}"),
            format!("delete from {whole} where {from}; {one_row}"),
        ]
    };
    for person in scene.writers.iter().chain([&scene.victim]) {
        assert!(
            db.count(&format!("{table} where {}", rows_of(table, person))).await > 0,
            "give {table} rows"
        );
    }

    let mut changes = Vec::new();
    let mut add = |name: String, ways| changes.push(Change { name, ways, undo: undo.into() });
    let [first, second] = &scene.writers;
    let for_both = |each: &dyn Fn(&Person) -> [String; 3]| {
        let both = each(first).into_iter().zip(each(second)).map(|(a, b)| format!("{a}; {b}"));
        Vec::from_iter(both.chain(each(first)))
    };
    for &(column, kind) in &columns {
        add(
            format!("{table}.{column} copied"),
            for_both(&|writer| copy(&[column], &scene.victim, writer)),
        );
        let rest = Vec::from_iter(
            columns.iter().map(|(name, _)| *name).filter(|name| *name != column && !is_key(name)),
        );
        if !is_thorough {
            continue;
        }
        add(
            format!("all but {table}.{column} copied"),
            for_both(&|writer| copy(&rest, &scene.victim, writer)),
        );
        for writer in &scene.writers {
            add(
                format!("{table}.{column} of {} given to the victim", writer.id),
                copy(&[column], writer, &scene.victim).into(),
            );
        }
        let set = |value: &str| {
            format!(
                "update {whole} set {column} = {value} where not {}",
                rows_of(table, &scene.victim)
            )
        };
        let delete = format!("delete from {whole} where not {}", rows_of(table, &scene.victim));
        add(
            format!("{table}.{column} emptied"),
            ["null", "default", "'{}'", "'0'", "'epoch'"]
                .map(set)
                .into_iter()
                .chain([delete.clone()])
                .collect(),
        );
        add(format!("{table}.{column} changed"), vec![set(&another_value(column, kind)), delete]);
    }
    let tokens = Vec::from_iter(
        columns
            .iter()
            .map(|(name, _)| *name)
            .filter(|name| name.contains("token_") && !is_key(name)),
    );
    if !tokens.is_empty() {
        add(
            format!("all the tokens of {table} copied"),
            for_both(&|writer| copy(&tokens, &scene.victim, writer)),
        );
    }
    changes
}

/// Each function that a request can reach is asked about the victim in place of the writer. Its answer
/// may then also name the writer in place of the victim, or be empty.
async fn of_functions(scene: &Scene, undo: &str) -> Vec<Change> {
    let all = "select json_build_array(proname, pg_get_function_arguments(oid), pg_get_function_result(oid),
                 array(select format_type(kind, null) from unnest(proargtypes) kind))
               from pg_proc where pronamespace = 'hubgate'::regnamespace and prokind = 'f' and prorettype <> 'trigger'::regtype
                 and (has_function_privilege('hubgate_runtime', oid, 'execute') or has_function_privilege('hubgate_session', oid, 'execute'))";
    let (victim, mut changes) = (scene.victim.keys(), Vec::new());
    let swaps = Vec::from_iter(
        scene.writers.iter().flat_map(|writer| writer.keys().into_iter().zip(&victim)),
    );
    for function in scene.app.db.texts(all).await {
        let (name, declared, result, kinds): (String, String, String, Vec<String>) =
            serde_json::from_str(&function).unwrap();
        let argument = |(index, kind): (usize, &String)| {
            let swap = |text, (own, theirs): &(String, &String)| {
                format!(r"regexp_replace({text}, '(?<![\w.]){own}(?![\w.])', '{theirs}', 'g')")
            };
            format!("{}::{kind}", swaps.iter().fold(format!("${}::text", index + 1), swap))
        };
        let call = format!(
            "hubgate.true_one({})",
            Vec::from_iter(kinds.iter().enumerate().map(argument)).join(", ")
        );
        let mut bodies =
            vec![format!("select * from {call}"), format!("select * from {call} where false")];
        if result.starts_with("json") {
            bodies.extend(scene.writers.iter().map(|writer| {
                format!(
                    r"select regexp_replace({call}::text, '\m{OWNER}\M', '{}', 'g')::{result}",
                    writer.id
                )
            }));
        }
        changes.extend(bodies.into_iter().map(|body| Change {
            name: format!("{name} as {body}"),
            ways: vec![format!(
                "alter function hubgate.{name} rename to true_one;
                 create function hubgate.{name}({declared}) returns {result} language sql security definer as $new${body}$new$"
            )],
            undo: format!("drop function hubgate.{name}; alter function hubgate.true_one rename to {name}; {undo}"),
        }));
    }
    changes
}

/// Each change that let something wrong happen, with what that was.
async fn breaches(secret: &str, is_thorough: bool) -> Vec<(String, BTreeSet<&'static str>)> {
    let scene = Scene::set(secret).await;
    let (db, mut found, mut changes) = (&scene.app.db, Vec::new(), Vec::new());
    db.run("update hubgate.handoffs set expires_at = now() + interval '1 hour'").await;
    let (tables, undo) = keep_tables(db).await;
    for table in &tables {
        changes.extend(of_columns(&scene, table, &undo, is_thorough).await);
    }
    if is_thorough {
        changes.extend(of_functions(&scene, &undo).await);
    }
    // A hand-off's seal lasts two minutes, so what bears on one comes first.
    let of_handoffs = ["handoff", "redeem_code", "begin_session"];
    changes.sort_by_key(|change| !of_handoffs.iter().any(|word| change.name.contains(word)));
    assert_eq!(scene.wrongs().await, [].into());
    db.run(&undo).await;
    println!("{} changes", changes.len());
    for Change { name, ways, undo } in changes {
        scene.restore_github();
        let mut ways = ways.iter();
        while db.try_texts(ways.next().expect(&name)).await.is_err() {}
        let wrongs = scene.wrongs().await;
        found.extend((!wrongs.is_empty()).then_some((name, wrongs)));
        db.run(&undo).await;
    }
    // Nothing was refused only because an earlier change had broken it.
    scene.restore_github();
    crate::steps::grants::ask(&scene.app, "nightly", json!({ "userId": MEMBER, "fresh": true }))
        .await
        .ok();
    found
}

#[tokio::test]
async fn a_writer_is_no_one_else_and_gets_no_more() {
    assert_eq!(breaches(&random_hex(), std::env::var_os("HUBGATE_SEALS").is_some()).await, []);
}

#[tokio::test]
async fn without_the_secret_the_same_changes_work() {
    let found =
        BTreeSet::from_iter(breaches("", false).await.into_iter().flat_map(|(_, wrongs)| wrongs));
    let expected = [
        "admitted",
        "another profile",
        "another's data",
        "another's installation",
        "another's token",
        "more than agreed",
    ];
    assert_eq!(found, expected.into());
}
