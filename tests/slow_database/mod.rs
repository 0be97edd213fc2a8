//! Every database function, behind a lock and with its answer lost.

mod grants;
mod jobs;

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::future::join;
use futures_util::{FutureExt, StreamExt, stream};
use tokio::sync::oneshot;
use tokio::time::sleep;
use tokio_postgres::Client;

use crate::harness::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trouble {
    /// Every table is locked for so many seconds, from just before the statement arrives.
    Lock(u64),
    /// The connection is cut after the commit, so many times.
    Cut(usize),
    /// The statement and its repeat are held up on their way, until the request has its answer.
    Held,
}

const TROUBLES: [Trouble; 5] =
    [Trouble::Lock(1), Trouble::Lock(3), Trouble::Lock(6), Trouble::Cut(1), Trouble::Cut(2)];

struct Trial<'a> {
    app: &'a App,
    wire: &'a ChaosProxy,
    function: &'a str,
    trouble: Trouble,
}

/// How a request fared.
struct Tried {
    /// The answer, to a second request if the first was refused.
    reply: Reply,
    was_refused: bool,
    /// Whether the database changed after a refusal that rules it out.
    committed_later: bool,
}

fn is_refusal(reply: &Reply) -> bool {
    reply.status == 503 || reply.header("location").ends_with("=database_unavailable")
}

/// Every row but the queue's, which a refused request adds its new tokens to.
async fn stored(db: &Db) -> Vec<String> {
    let (mut rows, live) = (
        db.contents().await,
        "select t from hubgate.held_tokens t where revoke_at is null order by id",
    );
    rows.retain(|row| !row.starts_with("held_tokens"));
    [rows, db.texts(live).await].concat()
}

async fn lock_every_table(db: &Db) -> Client {
    let (locker, tables) = (db.connect(&db.superuser_url()).await, db.tables().await);
    let lock = format!("begin; set lock_timeout = 50; lock hubgate.{}", tables.join(", hubgate."));
    while locker.batch_execute(&lock).await.is_err() {
        locker.batch_execute("rollback").await.unwrap();
    }
    locker
}

impl Trial<'_> {
    async fn run(&self, request: impl AsyncFn() -> Reply) -> Tried {
        let Self { app, wire, trouble, .. } = self;
        let text = format!("hubgate.{}(", self.function);
        let caught = wire.catch(&text);
        let (answered, is_answered) = oneshot::channel();
        let make_trouble = async {
            let caught = tokio::time::timeout(Duration::from_secs(60), caught).await;
            let caught = caught.expect(&text).unwrap();
            let before = stored(&app.db).await;
            let mut held = Vec::new();
            match *trouble {
                Trouble::Held => {
                    let again = tokio::time::timeout(Duration::from_secs(4), wire.catch(&text));
                    held.extend(again.await.into_iter().flatten().chain([caught]));
                }
                Trouble::Lock(seconds) => {
                    let locker = lock_every_table(&app.db).await;
                    caught.pass();
                    sleep(Duration::from_secs(seconds)).await;
                    locker.batch_execute("rollback").await.unwrap();
                }
                Trouble::Cut(times) => {
                    let again = (times == 2).then(|| wire.catch(&text));
                    caught.lose_answer();
                    // A repeat is slow on a busy machine, and one of detached work follows the answer.
                    let too_late = join(is_answered, sleep(Duration::from_secs(1)));
                    if let Some(again) = again {
                        tokio::select! {
                            Ok(again) = again => again.lose_answer(),
                            _ = too_late => {}
                        }
                    }
                }
            }
            (before, held)
        };
        let (reply, (before, held)) =
            join(request().inspect(|_| _ = answered.send(())), make_trouble).await;
        for statement in held {
            statement.pass();
            sleep(Duration::from_millis(300)).await;
        }
        if !is_refusal(&reply) {
            return Tried { reply, was_refused: false, committed_later: false };
        }
        let mut committed_later = false;
        if let Trouble::Lock(_) | Trouble::Held = trouble {
            // A cron that fails on Lambda has no headers.
            let id = Some(reply.header("x-request-id")).filter(|id| !id.is_empty());
            let entry = app.log().entry_with(id.unwrap_or(r#""status":503"#)).await;
            assert!(entry["duration_ms"].as_f64().unwrap() >= 4000.0, "it gave up early: {entry}");
            // This waits for whatever was still queued behind the lock.
            drop(lock_every_table(&app.db).await);
            // With no deadline, a statement can end just ahead of its cancel. That 503 claims nothing.
            let is_ruled_out = jobs::WITH_DEADLINE.contains(&self.function)
                || entry["cause"].as_str().is_some_and(|cause| cause.contains("undone"));
            committed_later = is_ruled_out && stored(&app.db).await != before;
        }
        Tried { reply: request().await, was_refused: true, committed_later }
    }

    /// For a request that makes one change: after a 503 for waiting too long, it must not have made it.
    async fn send(&self, request: impl AsyncFn() -> Reply) -> Reply {
        let tried = self.run(request).await;
        assert!(!tried.committed_later, "{} committed after a 503", self.function);
        assert!(!tried.was_refused || self.trouble != Trouble::Cut(1), "{}", self.function);
        tried.reply
    }
}

async fn every_answer_agrees_with_what_committed(is_pooled: bool) {
    let cluster = Cluster::own(vec![]).await;
    let functions: Vec<_> = jobs::FUNCTIONS.split_whitespace().collect();
    let trials = stream::iter(functions).for_each_concurrent(16, async |function| {
        let app =
            App::with(Options { db: Some(cluster.migrated_db().await), ..Options::default() });
        let app = app.await;
        let pooler = if is_pooled { Some(PgBouncer::before(&app.db, 5).await) } else { None };
        let wire = ChaosProxy::to(pooler.as_ref().map_or(app.db.port, |pooler| pooler.port)).await;
        app.redeploy(env([("DATABASE_URL", &app.db.runtime_url_at(wire.port))])).await;
        let stage = jobs::Stage::set(&app).await;
        let carries_deadline = jobs::WITH_DEADLINE.contains(&function);
        for trouble in TROUBLES.into_iter().chain(carries_deadline.then_some(Trouble::Held)) {
            println!("{function}: {trouble:?}");
            stage.play(&Trial { app: &app, wire: &wire, function, trouble }).await;
        }
    });
    trials.await;
}

#[tokio::test]
async fn directly() {
    every_answer_agrees_with_what_committed(false).await;
}

#[tokio::test]
async fn through_pgbouncer() {
    every_answer_agrees_with_what_committed(true).await;
}

#[tokio::test]
async fn no_function_is_left_out() {
    let db = Cluster::shared().migrated_db().await;
    let open = "select proname from pg_proc where pronamespace = 'hubgate'::regnamespace
                and has_function_privilege('hubgate_runtime', oid, 'execute')";
    let listed = [jobs::FUNCTIONS, jobs::NOT_SENT_BY_THEMSELVES].map(str::split_whitespace);
    assert_eq!(
        listed.into_iter().flatten().map(String::from).collect::<BTreeSet<_>>(),
        db.texts(open).await.into_iter().collect()
    );
}

#[tokio::test]
async fn a_statement_that_waits_for_a_poolers_connection_does_not_run_after_its_503() {
    let app = App::start().await;
    let pooler = PgBouncer::before(&app.db, 1).await;
    let url = app.db.runtime_url_at(pooler.port);
    app.redeploy(env([("DATABASE_URL", &url)])).await;
    app.delivery("ping", "{}").await.ok();
    let holder = app.db.connect(&url).await;
    for size in [0, 20_000] {
        holder.batch_execute("begin").await.unwrap();
        let delivery = app.delivery("refused", format!("[{}]", " ".repeat(size)));
        delivery.await.assert_error(503, "database_unavailable");
        holder.batch_execute("rollback").await.unwrap();
        app.delivery("ping", "{}").await.ok();
    }
    assert_eq!(app.db.texts("select event from hubgate.webhook_events").await, ["ping"; 3]);
}

#[tokio::test]
async fn a_sign_in_that_waits_for_a_poolers_connection_still_loses_to_a_removal() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    app.redeploy(env([("SIGN_IN_ORGS", "acme")])).await;
    app.install(ACME).await;
    let (browser, caught) = (app.browser(), wire.catch("hubgate.begin_session("));
    let sign_in = tokio::spawn(browser.get(&browser.begin_sign_in("", MEMBER).await).into_future());
    let caught = caught.await.unwrap();
    app.github.world().remove_member(ACME, MEMBER);
    app.github.deliver_all().await;
    sleep(Duration::from_millis(800)).await;
    caught.pass();
    sign_in.await.unwrap().assert_goes_to("/account?authError=not_allowed");
}

#[tokio::test]
async fn a_database_whose_clock_is_ahead_refuses_nothing() {
    let app = App::start().await;
    app.db
        .run(
            "do $$ begin execute regexp_replace(pg_get_functiondef('hubgate.in_time'::regproc),
               '(now|clock_timestamp)\\(\\)', '(\\& + interval ''90 s'')', 'g'); end $$",
        )
        .await;
    let refusal = app
        .db
        .try_texts("select hubgate.in_time(array_fill(date_part('epoch', now()) + 9, '{2}'))")
        .await;
    assert_eq!(refusal.unwrap_err().code().unwrap().code(), "HG001");
    app.delivery("ping", "{}").await.ok();
    app.signed_in(OWNER).await;
}

#[tokio::test]
async fn a_logout_revokes_its_token_although_its_client_has_hung_up() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    let browser = app.signed_in(OWNER).await;
    let caught = wire.catch("hubgate.");
    let request = tokio::spawn(browser.logout("").into_future());
    let caught = caught.await.unwrap();
    request.abort();
    sleep(Duration::from_millis(300)).await;
    caught.pass();
    until(|| app.github.world().grants.is_empty()).await;
}

#[tokio::test]
async fn a_statement_that_works_too_long_is_cancelled_also_over_tls() {
    let authority = Authority::new().await;
    let cluster = Cluster::own(authority.postgres_options()).await;
    let app =
        App::with(Options { db: Some(cluster.migrated_db().await), ..Options::default() }).await;
    let (browser, pooler) = (app.signed_in(OWNER).await, PgBouncer::before(&app.db, 2).await);
    app.db
        .run(
            "create function public.dawdle() returns trigger language plpgsql as 'begin perform pg_sleep(60); return old; end';
             create trigger dawdle before delete on hubgate.auth_sessions for each row execute function public.dawdle()",
        )
        .await;
    let direct = app.setting("DATABASE_URL");
    let ca = authority.0.path("ca.pem");
    let tls = format!("{}?sslrootcert={}", direct.replace("127.0.0.1", "localhost"), ca.display());
    for url in [direct, tls + "&sslmode=verify-full", app.db.runtime_url_at(pooler.port)] {
        app.redeploy(env([("DATABASE_URL", &url)])).await;
        let message = browser.logout("").await.assert_error(503, "database_unavailable");
        assert!(message.contains("was undone"), "{url}: {message}");
        assert!(browser.is_signed_in().await);
    }
}

#[tokio::test]
async fn a_logout_of_any_kind_that_is_repeated_after_a_503_revokes_what_it_ended() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    for gate in ["", "sample-owner"] {
        app.redeploy(env([("SIGN_IN_USERS", gate)])).await;
        for (kind, status, left) in
            [("here", 200, 1), ("stale", 200, 1), ("one", 200, 1), ("all", 401, 0)]
        {
            app.github.world().grants.clear();
            app.db.run("delete from hubgate.auth_sessions").await;
            let (browser, other) = (app.signed_in(OWNER).await, app.signed_in(OWNER).await);
            let stale = format!("gh_session={}; {}", random_hex(), browser.cookie_header());
            let request = match kind {
                "here" => browser.logout(""),
                "stale" => browser.logout("").header("cookie", stale),
                "one" => {
                    browser.logout(&json!({ "sessionId": other.session().await["id"] }).to_string())
                }
                _ => browser.logout(r#"{"everywhere":true}"#),
            };
            let trial =
                Trial { app: &app, wire: &wire, function: "log_out", trouble: Trouble::Cut(2) };
            let tried = trial.run(async || request.clone().await).await;
            assert_eq!((tried.was_refused, tried.reply.status), (true, status), "{kind}");
            assert_eq!(app.github.world().grants.len(), left, "{kind} {gate}");
        }
    }
}

#[tokio::test]
async fn a_503_does_not_say_undone_when_an_earlier_attempt_may_have_committed() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    let browser = app.signed_in(OWNER).await;
    let [first, second] = [(); 2].map(|()| wire.catch("hubgate.log_out("));
    let request = tokio::spawn(browser.logout("").into_future());
    first.await.unwrap().lose_answer();
    let second = second.await.unwrap();
    let _locker = lock_every_table(&app.db).await;
    second.pass();
    let message = request.await.unwrap().assert_error(503, "database_unavailable");
    assert!(!message.contains("undone"), "{message}");
}

#[tokio::test]
async fn a_statement_that_was_slow_on_its_way_is_still_found_to_be_running() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    app.db
        .run(
            "create function public.slowly() returns trigger language plpgsql as 'begin perform pg_sleep(3.6); return new; end';
             create trigger slowly before insert on hubgate.webhook_events for each row execute function public.slowly()",
        )
        .await;
    let caught = wire.catch("hubgate.store_event(");
    let hold = async {
        let caught = caught.await.unwrap();
        sleep(Duration::from_millis(800)).await;
        caught.pass();
    };
    join(app.delivery("push", "{}").into_future(), hold).await.0.ok();
}
