//! Large apps. These count calls; the benchmark adds GitHub's latency and takes the time.

use std::time::Duration;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use shared::unstable::TimeLimits;
use tokio::time::sleep;

use crate::harness::*;

const PAGES: &str = "/installation/repositories";

async fn run(app: &App) -> Value {
    let report = app.cron("reconcile").await.ok();
    assert_eq!(app.github.world().limits.refused, 0);
    report
}

#[tokio::test]
async fn failures_among_100000_deliveries_are_stored_in_the_first_run() {
    let app = App::start().await;
    let status = |n| Some(if n % 9000 == 0 { 502 } else { 200 });
    app.github.world().stage_deliveries(100_000, 2 * 86400, status);
    // The whole log would take the rest of the run, and is not needed for this.
    app.github.fail("deliveries?per_page=100$", Fault::DOWN);
    app.cron("reconcile").await;
    assert_eq!(app.db.count("webhook_events").await, 12);
    assert_eq!(app.github.calls("status=failure"), 1);
}

#[tokio::test]
async fn a_timeout_that_the_filter_misses_is_found_and_the_log_is_read_only_once() {
    let app = App::start().await;
    app.github.world().stage_deliveries(10_000, 86400, |n| Some(200).filter(|_| n != 3));
    assert_eq!(run(&app).await["recovered"], 1);
    run(&app).await;
    assert_eq!(app.github.calls("deliveries?") - app.github.calls("status=failure"), 100 + 1);
}

#[tokio::test]
async fn an_hours_outage_is_stored_in_the_first_run() {
    let app = App::start().await;
    app.github.world().stage_deliveries(400, 3600, |_| Some(503));
    let report = run(&app).await;
    assert_eq!((&report["recovered"], &report["more"]), (&json!(400), &json!(false)));
    assert_eq!((app.db.count("webhook_events").await, app.github.calls("POST")), (400, 0));
}

#[tokio::test]
async fn all_of_6000_installations_are_stored_and_each_run_gets_further() {
    let app = App::start().await;
    app.github.world().stage_installations(6000, 1);
    assert_eq!(run(&app).await["more"], true);
    assert_eq!(app.db.count("installations").await, 6000);
    let first = app.db.count("installation_repositories").await;
    // At once, while the first run's points still count.
    run(&app).await;
    let second = app.db.count("installation_repositories").await;
    assert!(first >= 50 && second >= first + 10, "{first}, {second}");
}

#[tokio::test]
async fn a_run_ends_in_its_time_although_github_never_answers_and_the_next_does_the_work() {
    let app = App::on(Host::InProcess).await;
    app.github.world().stage_installations(3, 1);
    let limits = TimeLimits { reconcile: Duration::from_secs(3), ..TimeLimits::default() };
    *app.gateway.limits.lock().unwrap() = limits;
    app.github.fail("/app/installations?", Fault::Stalled);
    assert_eq!(run(&app).await["more"], true);

    app.github.heal();
    *app.gateway.limits.lock().unwrap() = TimeLimits::default();
    app.gateway.kill().await;
    assert_eq!(run(&app).await["more"], false);
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn small_installations_do_not_wait_for_large_ones() {
    let app = App::start().await;
    app.github.world().stage_installations(13, 2100);
    let small = app.github.world().stage_installations(6, 5);
    run(&app).await;
    app.assert_tables_match_github().await;
    let calls = app.github.lines();
    let last_small = calls.iter().rposition(|line| line.ends_with(&format!("/{}$", small[5])));
    let last_large = calls.iter().rposition(|line| line.ends_with("&page=21$"));
    assert!(last_small.unwrap() < last_large.unwrap());
}

#[tokio::test]
async fn an_installation_of_30000_repositories_is_listed_once_across_kills() {
    let app = App::start().await;
    app.github.world().stage_installations(1, 30_000);
    for page in [100, 200] {
        let page = format!("{PAGES}?per_page=100&page={page}$");
        app.github.fail(&page, Fault::Stalled);
        let kill = async {
            app.github.wait_for(&page, 1).await;
            app.gateway.kill().await;
        };
        tokio::join!(app.cron("reconcile"), kill);
        app.github.heal();
    }
    // With time to spare it would go on to list them anew.
    app.github.fail(&format!("{PAGES}?per_page=100&page=1$"), Fault::DOWN);
    app.cron("reconcile").await;
    app.assert_tables_match_github().await;
    assert!(app.github.calls(PAGES) <= 300 + 3);
}

#[tokio::test]
async fn its_database_work_ignores_the_installations_that_it_does_not_touch() {
    let app = App::start().await;
    app.github.world().stage_installations(5, 3);
    app.db.run(
        "insert into hubgate.installation_sync (id, needs_reconcile, checked_at, turn_at)
           select n, false, now() + interval '1 day', now() + interval '1 day' from generate_series(100000, 150000) n;
         insert into hubgate.installations (id, repository_selection, permissions, suspended)
           select id, 'all', '{}', false from hubgate.installation_sync;
         insert into hubgate.installation_repositories select id, id, 'a', 'o/a', true from hubgate.installations;
         analyze; select pg_stat_force_next_flush()",
    ).await;
    let rows_read = async || -> i64 {
        let sql = "select (select sum(seq_tup_read) from pg_stat_user_tables) + (select sum(idx_tup_read) from pg_stat_user_indexes)";
        app.db.texts(sql).await[0].parse().unwrap()
    };
    let before = rows_read().await;
    assert_eq!(run(&app).await["checked"], 5);
    // A backend reports its counts when it ends.
    app.db.run("select pg_terminate_backend(pid, 10000) from pg_stat_activity where usename = 'runtime' and datname = current_database()").await;
    let read = rows_read().await - before;
    assert!((20..5000).contains(&read), "{read}");
}

#[tokio::test]
async fn kills_shifts_overlaps_and_webhooks_remove_nothing_wrongly() {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[10; 32]);
    let app = App::with(Options { processes: 2, ..Options::default() }).await;
    app.github.world().stage_installations(3, 320);
    app.github.world().stage_installations(5, 4);
    app.github.world().latency = 10;
    app.db.watch_removals().await;

    for round in 0..25 {
        app.next_minute().await;
        let disturb = async {
            for step in 0..random.random_range(3..15) {
                sleep(Duration::from_millis(random.random_range(0..40))).await;
                change_something(&app, &mut random, &format!("new-{round}-{step}"));
                app.github.deliver_all().await;
            }
            if random.random_bool(0.7) {
                app.gateway.kill().await;
            }
        };
        tokio::join!(app.cron("reconcile"), app.cron("reconcile"), disturb);
        app.github.heal();
    }
    app.github.world().webhooks = Webhooks::Sent;
    for _ in 0..2 {
        app.next_minute().await;
        run(&app).await;
    }
    app.assert_tables_match_github().await;
    let removed = app.db.removals().await;
    let world = app.github.world();
    let mut covered = world.installations.values().flat_map(|found| world.covered(found));
    assert!(removed.len() > 20);
    assert_eq!(covered.find(|repository| removed.contains(&repository.id)).map(|r| r.id), None);
}

fn change_something(app: &App, random: &mut TestRng, name: &str) {
    let mut world = app.github.world();
    let all = world
        .installations
        .values()
        .flat_map(|found| world.covered(found).into_iter().map(|r| (found.id, r)));
    let all: Vec<_> = all.map(|(installation, r)| (installation, r.owner, r.id)).collect();
    let (installation, owner, repository) = all[random.random_range(0..all.len())];
    world.webhooks = if random.random_bool(0.3) { Webhooks::Lost } else { Webhooks::Sent };
    match random.random_range(0..20) {
        0..7 => world.delete_repository(repository),
        7..13 => drop(world.create_repository(owner, name)),
        13..16 => world.rename_repository(repository, name),
        16 => drop(world.stage_installations(1, 2)),
        17 => {
            let (newest, _) = world.installations.last_key_value().unwrap();
            let doomed = Some(*newest)
                .filter(|newest| *newest != installation && world.installations.len() > 4);
            doomed.into_iter().for_each(|id| world.uninstall(id));
        }
        18 => app.github.fail("page=2", Fault::DOWN),
        _ => app.github.fail("page=3", Fault::USED_UP),
    }
    // Some changes send no webhook at all.
    if random.random_bool(0.2) {
        world.outbox.clear();
    }
}
