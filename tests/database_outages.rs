use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use crate::harness::*;

/// Every request that needs the database says so within 5 s, by the function's own clock.
async fn assert_unavailable(app: &App, browser: &Browser) {
    let callback = app.browser();
    let requests = [
        browser.get("/api/auth/session"),
        browser.get("/api/install/status"),
        browser.get("/api/health"),
        browser.viewer(),
        browser.logout(""),
        app.delivery("ping", "{}"),
        browser.get("/api/install/start"),
        callback.get(&callback.begin_sign_in("", OWNER).await),
    ];
    for reply in join_all(requests.map(Outgoing::into_future)).await {
        match reply.status {
            302 => assert!(reply.location().ends_with("Error=database_unavailable")),
            _ => drop(reply.assert_error(503, "database_unavailable")),
        }
        assert!(reply.cookies().iter().all(|cookie| cookie.name() != "gh_session"));
        let entry = app.log().entry_with(reply.header("x-request-id")).await;
        assert!(entry["duration_ms"].as_f64().unwrap() < 5000.0, "{entry}");
    }
}

async fn assert_working(app: &App, browser: &Browser) {
    assert!(browser.is_signed_in().await);
    browser.viewer().await.ok();
    browser.get("/api/health").await.ok();
    app.delivery("ping", "{}").await.ok();
}

#[tokio::test]
async fn recovers_from_a_restart() {
    let mut cluster = Cluster::own(vec![]).await;
    let app =
        App::with(Options { db: Some(cluster.migrated_db().await), ..Options::default() }).await;
    let browser = app.signed_in(OWNER).await;
    assert_working(&app, &browser).await;
    cluster.stop();
    assert_unavailable(&app, &browser).await;
    cluster.resume();
    assert_working(&app, &browser).await;
}

#[tokio::test]
async fn recovers_from_a_hang_and_from_refused_connections() {
    for host in [Host::Vercel, Host::Lambda] {
        let (app, chaos) = App::behind_chaos(host).await;
        let browser = app.signed_in(OWNER).await;
        for link in [Link::Silent, Link::Cut] {
            assert_working(&app, &browser).await;
            chaos.set(link, link).await;
            assert_unavailable(&app, &browser).await;
            chaos.set(Link::Up, Link::Up).await;
        }
        assert_working(&app, &browser).await;
    }
}

#[tokio::test]
async fn no_request_notices_idle_connections_that_died() {
    for host in [Host::Vercel, Host::Lambda] {
        let (app, chaos) = App::behind_chaos(host).await;
        let browser = app.signed_in(OWNER).await;
        for link in [Link::Cut, Link::Silent] {
            at_once(10, browser.get("/api/auth/session")).await;
            chaos.set(link, Link::Up).await;
            assert!(browser.is_signed_in().await);
        }
        app.db.run("select pg_terminate_backend(pid) from pg_stat_activity where usename = 'runtime' and datname = current_database()").await;
        assert!(browser.is_signed_in().await);
    }
}

#[tokio::test]
async fn health_names_the_cause() {
    let app = App::start().await;
    let cause = async |url: String, code| {
        app.redeploy(env([("DATABASE_URL", &url)])).await;
        app.browser().get("/api/health").await.assert_error(503, code)
    };
    let url = app.setting("DATABASE_URL");
    assert!(
        cause(url.replace("runtime-password", "wrong"), "database_unavailable")
            .await
            .contains("refused the login")
    );
    assert!(cause(url.clone() + "_x", "database_unavailable").await.contains("does not exist"));
    assert!(
        cause(Cluster::shared().empty_db().await.owner_url(), "schema_outdated")
            .await
            .contains("hubgate migrate")
    );
    // Old code keeps running on a newer schema, but a high number alone proves nothing.
    app.db.run("insert into hubgate.migrations values (9999, 'hubgate/later', '')").await;
    app.redeploy(env([("DATABASE_URL", &url)])).await;
    app.browser().get("/api/health").await.ok();
    app.db.run("delete from hubgate.migrations where version between 2 and 9998").await;
    cause(url, "schema_outdated").await;
}

#[tokio::test]
async fn requests_behind_a_lock_fail_in_time_and_leave_no_backend_waiting() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    let locker = app.db.connect(&app.db.owner_url()).await;
    locker.batch_execute("begin; lock hubgate.auth_sessions").await.unwrap();
    browser.get("/api/auth/session").await.assert_error(503, "database_unavailable");

    let waiting = "select pid from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    let drained = async {
        while !app.db.texts(waiting).await.is_empty() {
            sleep(Duration::from_millis(100)).await;
        }
    };
    timeout(Duration::from_secs(30), drained).await.expect("a backend still waits");
    locker.batch_execute("rollback").await.unwrap();
    assert!(browser.is_signed_in().await);
}

#[tokio::test]
async fn commands_and_crons_wait_for_a_database_that_sleeps() {
    let (app, chaos) = App::behind_chaos(Host::Lambda).await;
    chaos.set(Link::Cut, Link::Cut).await;
    let folder = Folder::with_settings(&app.gateway.env());
    let owner = env([("DATABASE_URL", &app.db.url_as("owner", chaos.port))]);
    let wake_up = async {
        sleep(Duration::from_secs(7)).await;
        chaos.set(Link::Up, Link::Up).await;
    };
    let (migrate, doctor, gc, reconcile, ()) = tokio::join!(
        folder.run_with(&["migrate"], &owner),
        folder.run(&["doctor"]),
        app.cron("session-gc"),
        app.cron("reconcile"),
        wake_up,
    );
    assert!(migrate.assert_ok().stderr.contains("Waiting, in case it sleeps"));
    assert!(doctor.stdout.contains("The schema is current."), "{doctor:?}");
    gc.ok();
    reconcile.ok();
}

#[tokio::test]
async fn connect_timeout_ends_the_wait_and_a_wrong_password_begins_none() {
    let (app, chaos) = App::behind_chaos(Host::Vercel).await;
    let url = app.db.url_as("owner", chaos.port);
    let migrate =
        async |url: &str| Folder::new().run_with(&["migrate"], &env([("DATABASE_URL", url)])).await;
    migrate(&url.replace("-password", "")).await.assert_fails_with("refused the login");
    assert!(chaos.round_trips() <= 3, "it tried again");

    chaos.set(Link::Silent, Link::Silent).await;
    let hasty = url + "?connect_timeout=1";
    assert!(!migrate(&hasty).await.assert_fails_with("database").stderr.contains("Waiting"));
    app.redeploy(env([("DATABASE_URL", &hasty)])).await;
    app.cron("session-gc").await.assert_error(503, "database_unavailable");
}

#[tokio::test]
async fn a_running_process_closes_idle_connections() {
    let app = App::on(Host::Vercel).await;
    let browser = app.signed_in(OWNER).await;
    at_once(10, browser.get("/api/auth/session")).await;
    let open = "select pid from pg_stat_activity where datname = current_database() and usename = 'runtime'";
    assert!(app.db.texts(open).await.len() > 1);
    let closed = async {
        while !app.db.texts(open).await.is_empty() {
            sleep(Duration::from_millis(500)).await;
        }
    };
    timeout(Duration::from_secs(60), closed).await.expect("a connection stays open");
    assert!(browser.is_signed_in().await);
}
