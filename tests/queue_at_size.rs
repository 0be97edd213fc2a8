//! With a long queue, the crons read about as many rows as they act on.

use crate::harness::*;
use crate::queue::DOWN;
use crate::steps::grants;

const WAITING: usize = 100_000;

/// Rows and index entries, as Postgres counts them. A backend reports its own when it ends.
pub async fn rows_read(app: &App) -> usize {
    app.gateway.kill().await;
    app.db.wait_for_logins("runtime", 0).await;
    app.db.run("select pg_stat_force_next_flush()").await;
    let read = "select (select sum(seq_tup_read) from pg_stat_user_tables) + (select sum(idx_tup_read) from pg_stat_user_indexes)";
    app.db.texts(read).await[0].parse().unwrap()
}

/// Old index entries are read again while any database of their cluster has a transaction open.
pub async fn on_its_own_cluster() -> (App, Cluster) {
    let cluster = Cluster::own(vec![]).await;
    let db = Some(cluster.migrated_db().await);
    (App::with(Options { host: Host::Vercel, db, ..Options::default() }).await, cluster)
}

/// Its report, the rows that it read, and its round trips.
async fn measured(app: &App, wire: &ChaosProxy, cron: &str) -> (Value, usize, usize) {
    let (rows, trips) = (rows_read(app).await, wire.round_trips());
    let report = app.cron(cron).await.ok();
    let found = (report, rows_read(app).await - rows, wire.round_trips() - trips);
    println!("{cron}: {found:?}");
    found
}

async fn store(db: &Db, prefix: &str, count: usize, at: &str, outbox: &str) {
    db.run(&format!(
        "with stored as (
           insert into hubgate.webhook_events (guid, event, payload, received_at)
           select '{prefix}' || n, 'push', '{{}}', {at} from generate_series(1, {count}) n returning guid, received_at)
         insert into hubgate.outbox (guid, queued_at, attempts, due_at, delivered_at, state)
         select guid, received_at, {outbox} from stored"
    ))
    .await;
}

#[tokio::test]
async fn neither_cron_reads_the_backlog() {
    let (app, _cluster) = on_its_own_cluster().await;
    let wire = ChaosProxy::to(app.db.port).await;
    app.redeploy(env([("DATABASE_URL", &app.db.runtime_url_at(wire.port))])).await;
    let consumer = Consumer::of(&app).await;
    // The statistics say that the tables are empty, until they are taken in the second round.
    for table in ["outbox", "webhook_events"] {
        app.db.run(&format!("alter table hubgate.{table} set (autovacuum_enabled = false); analyze hubgate.{table}")).await;
    }
    let spread = |days| format!("now() - interval '{days} days' - n * interval '1 second'");
    store(
        &app.db,
        "waiting-",
        WAITING,
        &spread(1),
        "1 + length(guid) % 4, received_at, null, 'waiting'",
    )
    .await;

    for round in ["stale", "fresh"] {
        store(&app.db, round, 7500, &spread(8), "1, null, now(), 'delivered'").await;
        if round == "fresh" {
            app.db.run("vacuum analyze").await;
        }
        let (report, rows, _) = measured(&app, &wire, "session-gc").await;
        // Each has a row in two tables.
        assert!(report["deleted"]["events"] == 7500 && rows < 3 * 2 * 7500, "{rows}");

        consumer.react(|_| Reaction::Status(503));
        app.db.run(&format!("{DOWN}, next_probe_at = now()")).await;
        let (report, rows, _) = measured(&app, &wire, "deliver").await;
        assert!(report["failed"] == 3 && rows < 100, "{rows}");

        let mut left = 200;
        consumer.react(move |_| {
            left -= 1;
            Reaction::Status(if left >= 0 { 200 } else { 503 })
        });
        app.db.run(&format!("{DOWN}, next_probe_at = now()")).await;
        let (report, rows, _) = measured(&app, &wire, "deliver").await;
        assert!(report["delivered"] == 200 && rows < 200 * 50, "{rows}");
    }

    // Those that wait past their week are passed a batch at a time, and what lies behind is reached.
    store(&app.db, "old-", 20_000, &spread(8), "1, now(), null, 'waiting'").await;
    store(&app.db, "behind-", 1200, "now() - interval '20 days'", "1, null, now(), 'delivered'")
        .await;
    let (report, rows, trips) = measured(&app, &wire, "session-gc").await;
    assert!(report["deleted"]["events"] == 1200 && rows / trips < 4 * 500, "{rows} in {trips}");
    assert_eq!(app.db.count("webhook_events").await, WAITING + 20_000);
}

#[tokio::test]
async fn a_webhook_does_not_read_the_retries_of_its_key() {
    let (app, _cluster) = on_its_own_cluster().await;
    let consumer = Consumer::of(&app).await;
    app.redeploy(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    let payload = r#"{"repository":{"id":1}}"#;
    app.db.queue("retry-", 20_000, &format!("'{payload}'")).await;
    app.db
        .run("update hubgate.outbox set key = 'repository/1', due_at = now() + interval '1 hour'")
        .await;
    app.db.run("vacuum hubgate.outbox").await;
    let before = rows_read(&app).await;
    app.delivery("push", payload).await.ok();
    app.db.wait_for("outbox_attempts", 1).await;
    let rows = rows_read(&app).await - before;
    assert!(rows < 60 && consumer.count() == 1, "{rows}");
}

#[tokio::test]
async fn a_long_queue_of_revocations_is_scanned_neither_by_its_cron_nor_for_a_user() {
    let (app, _cluster) = on_its_own_cluster().await;
    let browser = grants::stage(&app).await;
    // The statistics say that the queue is empty. No key opens what is in it.
    app.db.run(
        r#"alter table hubgate.held_tokens set (autovacuum_enabled = false);
           insert into hubgate.held_tokens (id, kind, user_id, sealed)
           select n, 'pair', n, '{"access":{"encrypted":"","iv":"","tag":""}}' from generate_series(1001, 51000) n;
           analyze hubgate.held_tokens; update hubgate.held_tokens set revoke_at = now()"#,
    )
    .await;
    let before = rows_read(&app).await;
    grants::grant(&browser, "agent").await;
    grants::token(&app, "agent").await;
    grants::revoke(&browser, "agent").await.ok();
    assert_eq!(grants::live(&app), (1, 0));
    // These requests also work on the queue, for 2 s. A scan for each batch would read 2,000 rows for
    // each token.
    let tried = async || {
        app.db.texts("select sum(failures) from hubgate.held_tokens").await[0]
            .parse::<usize>()
            .unwrap()
    };
    let (rows, by_requests) = (rows_read(&app).await - before, tried().await);
    assert!(rows < 1000 + 200 * by_requests, "{rows} for {by_requests}");

    let before = rows_read(&app).await;
    let failed = app.cron("revoke").await.ok()["failed"].as_u64().unwrap() as usize;
    let rows = rows_read(&app).await - before;
    assert!(failed > 100 && rows < 200 * failed, "{rows} for {failed}");
}
