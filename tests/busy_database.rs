//! A database that is full, has just failed over, or has writers that meet.

use std::cell::Cell;
use std::time::Duration;

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use tokio::time::sleep;

use crate::harness::*;

/// With 25 connections, of which Postgres keeps three for superusers.
async fn small(host: Host, processes: usize) -> (Cluster, App) {
    let cluster = Cluster::own(vec!["max_connections=25".into()]).await;
    let db = Some(cluster.migrated_db().await);
    (cluster, App::with(Options { host, db, processes, ..Options::default() }).await)
}

#[tokio::test]
async fn a_request_waits_for_a_free_connection_and_a_webhook_for_longer() {
    let (_cluster, app) = small(Host::default(), 1).await;
    let browser = app.signed_in(OWNER).await;
    for (seconds, status) in [(1, 200), (6, 503)] {
        app.gateway.kill().await;
        app.db.wait_for_logins("runtime", 0).await;
        let (url, mut taken) = (app.db.owner_url(), Vec::new());
        while let Ok(connection) = tokio_postgres::connect(&url, tokio_postgres::NoTls).await {
            taken.push(connection);
        }
        let free = async move {
            sleep(Duration::from_secs(seconds)).await;
            drop(taken);
        };
        let (webhook, session, ()) =
            tokio::join!(app.delivery("ping", "{}"), browser.get("/api/auth/session"), free);
        assert_eq!((webhook.status, session.status), (200, status), "{session:?}");
        assert!(
            status == 200 || session.assert_error(503, "database_unavailable").contains("too many")
        );
    }
}

#[tokio::test]
async fn six_busy_processes_share_25_connections() {
    let (_cluster, app) = small(Host::Vercel, 6).await;
    app.db.run(
        "create function public.slow() returns trigger language plpgsql as 'begin perform pg_sleep(0.2); return new; end';
         create trigger slow before insert on hubgate.webhook_events for each row execute function public.slow()",
    ).await;
    // The first to start take every connection, and never let one fall idle.
    let (is_done, sent) = (Cell::new(false), Cell::new(0));
    let keep_busy = async |n: u64| {
        let url = app.gateway.direct("/api/install/webhook").await + "/api/install/webhook";
        sleep(Duration::from_millis(500 * n)).await;
        let numbers = (0..).take_while(|count| if n < 5 { !is_done.get() } else { *count < 30 });
        let send = async |_| {
            app.delivery_to(&url, "ping", "{}").await.ok();
            sent.set(sent.get() + 1);
        };
        stream::iter(numbers).for_each_concurrent(8, send).await;
        is_done.set(true);
    };
    join_all((0..6).map(keep_busy)).await;
    assert_eq!(app.db.count("webhook_events").await, sent.get());
}

#[tokio::test]
async fn no_request_fails_for_a_database_that_was_read_only() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    app.db.set_read_only(true).await;
    at_once(20, app.delivery("ping", "{}")).await.iter().for_each(|reply| {
        assert!(reply.assert_error(503, "database_unavailable").contains("read-only"));
    });
    // These leave connections in the pool that will stay read-only.
    at_once(20, browser.get("/api/install/status")).await;
    let fail_over = async {
        sleep(Duration::from_secs(1)).await;
        app.db.set_read_only(false).await;
    };
    tokio::join!(app.delivery("ping", "{}"), fail_over).0.ok();
    for _ in 0..6 {
        app.db.run("update hubgate.auth_sessions set installations_listed_at = null").await;
        browser.get("/api/install/status").await.ok();
    }
}

#[tokio::test]
async fn a_webhook_rides_out_a_restart() {
    let (app, wire) = App::behind_chaos(Host::Lambda).await;
    app.delivery("ping", "{}").await.ok();
    wire.set(Link::Cut, Link::Cut).await;
    let restart = async {
        sleep(Duration::from_secs(1)).await;
        wire.set(Link::Up, Link::Up).await;
    };
    tokio::join!(app.delivery("ping", "{}"), restart).0.ok();
}

#[tokio::test]
async fn writers_whose_users_overlap_do_not_deadlock() {
    let app = App::with(Options { processes: 2, ..Options::default() }).await;
    let some = "select id from generate_series(5001, 5012) id where hashint4(n * id) % 3 <> 0";
    let admissions = format!(
        "(select jsonb_agg(jsonb_build_object('organization', id, 'name', 'a')) from ({some}) s)"
    );
    app.db
        .add_sessions(
            3000,
            "installation_ids, admitted_by, created_at",
            &format!("array({some}), {admissions}, now() - n * interval '1 ms'"),
        )
        .await;
    app.db.run("update hubgate.auth_sessions set user_id = user_id % 1000 + 1000;
        insert into hubgate.grantors select distinct on (user_id) user_id, '{}', admitted_by, now() from hubgate.auth_sessions").await;

    let events = (5001..=5012).flat_map(|id| {
        let (account, user) = (json!({ "id": id, "login": "a" }), json!({ "id": id - 4000, "login": "u" }));
        [
            ("installation", json!({ "action": "deleted", "installation": { "id": id, "account": account } })),
            ("organization", json!({ "action": "member_removed", "organization": { "id": 10013 - id }, "membership": { "user": user } })),
        ]
    });
    let send = async |(event, payload): (&str, Value)| {
        app.delivery(event, payload.to_string()).await.ok();
    };
    stream::iter(events).for_each_concurrent(8, send).await;
    assert_eq!(app.db.count("auth_sessions where admitted_by is not null").await, 0);

    // A backend reports its deadlocks when it ends.
    app.gateway.kill().await;
    app.db.wait_for_logins("runtime", 0).await;
    let deadlocks = "select deadlocks from pg_stat_database where datname = current_database()";
    assert_eq!(app.db.texts(deadlocks).await, ["0"]);
}
