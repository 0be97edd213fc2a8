use crate::harness::*;

on_every_host!(one_run_repairs_all_that_lost_webhooks_missed);

async fn one_run_repairs_all_that_lost_webhooks_missed(app: App) {
    let (gone, narrowed) = (app.install(GLOBEX).await, app.install(OWNER).await);
    {
        let mut world = app.github.world();
        world.webhooks = Webhooks::Lost;
        world.uninstall(gone);
        world.select(narrowed, Some([].into()));
        world.install(OWNER, ACME, None);
        world.rename_repository(1001, "renamed");
    }
    app.github.deliver_all().await;
    app.github.world().webhooks = Webhooks::Held;

    let report = app.cron("reconcile").await.ok();
    assert_eq!((&report["recovered"], &report["more"]), (&json!(4), &json!(false)));
    app.assert_tables_match_github().await;

    // Redelivered by hand, they change nothing, in any order.
    let failed = app.github.world().attempts[2..].to_vec();
    for attempt in failed.into_iter().rev() {
        assert_eq!(app.github.deliver(attempt.event).await, Some(200));
        app.assert_tables_match_github().await;
    }
    let again = app.cron("reconcile").await.ok();
    assert_eq!(
        ["repaired", "removed", "repositories", "redelivered"].map(|count| &again[count]),
        [0; 4]
    );
    assert_eq!(app.github.calls("/access_tokens"), 2, "installation tokens are cached");
}

#[tokio::test]
async fn counts_what_it_repaired_without_any_webhook() {
    let app = App::start().await;
    let (gone, narrowed) = (app.install(GLOBEX).await, app.install(OWNER).await);
    {
        let mut world = app.github.world();
        world.uninstall(gone);
        world.select(narrowed, Some([].into()));
        world.install(OWNER, ACME, None);
        world.outbox.clear();
    }
    let counts = json!({
        "checked": 3, "repaired": 2, "removed": 1, "repositories": 5,
        "recovered": 0, "redelivered": 0, "blocked": 0, "more": false,
    });
    assert_eq!(app.cron("reconcile").await.ok(), counts);
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn a_listing_that_fails_midway_removes_nothing() {
    let app = App::start().await;
    for id in 5000..5110 {
        let mut world = app.github.world();
        world.add_organization(id, &format!("org-{id}"), OWNER, &[]);
        world.add_repository(ACME, &format!("repository-{id}"));
        let installation = world.install(OWNER, id, None);
        world.set_suspended(installation, true);
    }
    app.install(ACME).await;
    for page in
        ["/app/installations?per_page=100&page=2", "/installation/repositories?per_page=100&page=2"]
    {
        app.github.heal();
        app.lift_pace().await;
        app.github.fail(page, Fault::DOWN);
        app.cron("reconcile").await.assert_error(502, "github_unavailable");
        app.assert_tables_match_github().await;
    }
}

#[tokio::test]
async fn deletes_only_on_a_404_and_revives_what_github_still_has() {
    let app = App::start().await;
    let id = app.install(ACME).await;
    app.github.fail("/app/installations?", Fault::Answer(200, &[], "[]"));
    assert_eq!(app.cron("reconcile").await.ok()["removed"], 0);

    app.github.heal();
    app.delivery(
        "installation",
        json!({ "action": "deleted", "installation": { "id": id } }).to_string(),
    )
    .await
    .ok();
    assert_eq!(app.db.count("installations").await, 0);
    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn a_repair_yields_to_an_event_that_overtook_it() {
    let app = App::start().await;
    let id = app.install(ACME).await;
    app.github.fail("/installation/repositories", Fault::AnswerHeld);
    let overtake = async {
        app.github.wait_for("/installation/repositories", 1).await;
        app.github.world().select(id, Some([1001].into()));
        app.github.deliver_all().await;
        app.github.heal();
    };
    tokio::join!(app.cron("reconcile"), overtake).0.ok();
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn a_recovered_revocation_spares_later_sessions() {
    let app = App::start().await;
    let old = app.signed_in(OWNER).await;
    app.db.run("update hubgate.auth_sessions set created_at = now() - interval '2 hours'").await;
    app.github.world().webhooks = Webhooks::Lost;
    app.github.world().revoke_authorization(OWNER);
    app.github.deliver_all().await;
    app.github.world().attempts[0].at -= 3600;
    app.github.world().webhooks = Webhooks::Sent;

    let new = app.signed_in(OWNER).await;
    app.cron("reconcile").await.ok();
    assert!(!old.is_signed_in().await && new.is_signed_in().await);
}

#[tokio::test]
async fn names_a_key_that_github_refuses() {
    let other = hubgate_stand_in::Registration::generate().unwrap();
    let app = App::with_env(env([("GITHUB_PRIVATE_KEY", &other.private_key)])).await;
    assert!(
        app.cron("reconcile")
            .await
            .assert_error(500, "misconfigured")
            .contains("GITHUB_PRIVATE_KEY")
    );
}

/// An installation of 250 repositories, all stored, and their ids.
async fn with_three_pages() -> (App, Vec<i64>) {
    let app = App::start().await;
    app.github.world().stage_installations(1, 250);
    app.cron("reconcile").await.ok();
    let ids = app.db.texts("select id from hubgate.installation_repositories order by id").await;
    (app, ids.iter().map(|id| id.parse().unwrap()).collect())
}

#[tokio::test]
async fn a_repository_that_a_shift_hides_is_kept_even_if_the_count_agrees() {
    let (app, ids) = with_three_pages().await;
    app.db.watch_removals().await;
    let second = "repositories?per_page=100&page=2";
    app.github.fail(second, Fault::Stalled);
    let shift = async {
        app.github.wait_for(second, 2).await;
        let mut world = app.github.world();
        let owner = world.repositories.remove(&ids[0]).unwrap().owner;
        world.add_repository(owner, "in-its-place");
        drop(world);
        app.github.heal();
    };
    tokio::join!(app.cron("reconcile"), shift).0.ok();
    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
    assert_eq!(app.db.removals().await, [ids[0]]);
}

#[tokio::test]
async fn a_count_that_never_agrees_takes_two_listings_and_spares_what_a_webhook_adds() {
    let (app, ids) = with_three_pages().await;
    let last = "repositories?per_page=100&page=3";
    app.db.watch_removals().await;
    app.github.fail(last, Fault::Answer(200, &[], r#"{"total_count":250,"repositories":[]}"#));
    // The second listing stops at its last page but one.
    let before_last = "repositories?per_page=100&page=2";
    app.db.run(
        "create function pause() returns trigger language plpgsql as 'begin raise exception ''stop''; end';
         create trigger pause before update on hubgate.installation_sync for each row
           when (new.listing_is_repeat and new.next_page = 3) execute function pause()",
    ).await;
    app.cron("reconcile").await.assert_error(503, "database_unavailable");
    assert_eq!((app.github.calls(before_last), app.db.removals().await), (3, vec![]));

    app.db.run("drop trigger pause on hubgate.installation_sync").await;
    let payload = json!({
        "action": "added", "repository_selection": "all", "repositories_removed": [],
        "installation": { "id": app.github.world().installations.keys().next(), "repository_selection": "all" },
        "repositories_added": [{ "id": ids[249], "name": "a", "full_name": "o/a", "private": true }],
    });
    app.delivery("installation_repositories", payload.to_string()).await.ok();
    app.github.fail("repositories?per_page=100&page=1$", Fault::DOWN);
    app.cron("reconcile").await;
    assert_eq!(app.db.removals().await, ids[200..249]);
}

#[tokio::test]
async fn a_rate_limit_or_an_outage_loses_no_place() {
    for (fault, status) in [(Fault::USED_UP, 429), (Fault::DOWN, 502)] {
        let app = App::start().await;
        app.github.world().stage_installations(1, 450);
        app.github.world().stage_deliveries(450, 86400, |n| Some(200).filter(|_| n > 0));
        let fourth = format!("cursor=v1_{}$", app.github.world().attempts[149].id);
        app.github.fail(&fourth, Fault::DOWN);
        app.github.fail("repositories?per_page=100&page=4", fault);
        assert_eq!(app.cron("reconcile").await.status, status);
        assert_eq!(app.db.count("installation_repositories").await, 300);

        app.github.heal();
        let before = app.github.lines().len();
        assert_eq!(app.cron("reconcile").await.ok()["recovered"], 1);
        let calls = app.github.lines().split_off(before);
        let first = |pattern: &str| calls.iter().find(|line| line.contains(pattern)).unwrap();
        assert!(first("/installation/repositories").ends_with("page=4$"));
        app.assert_tables_match_github().await;
        // Beyond that, only its newest page is read again.
        assert!(app.github.calls("deliveries?per_page=100&cursor") <= 5);
    }
}

#[tokio::test]
async fn the_urgent_comes_first_and_every_queue_has_a_turn() {
    let app = App::start().await;
    let routine = app.github.world().stage_installations(30, 1);
    app.cron("reconcile").await.ok();
    app.next_minute().await;
    let new = app.github.world().stage_installations(20, 1);
    app.signed_in(OWNER).await;
    for id in &routine[25..] {
        let unclear = json!({ "installation": { "id": id } });
        app.delivery("installation_repositories", unclear.to_string()).await.ok();
    }
    app.github.world().stage_deliveries(1, 60, |_| Some(500));

    app.github.fail("GET /api/v3/app/installations/", Fault::Stalled);
    let before = app.github.lines().len();
    let first_turns = async {
        app.github.wait_for("GET /api/v3/app/installations/", 30 + 12).await;
        let calls = app.github.lines().split_off(before);
        app.github.heal();
        calls
    };
    let (reply, calls) = tokio::join!(app.cron("reconcile"), first_turns);
    assert!(calls[0].contains("status=failure") && calls[1].contains("/deliveries/"));
    let asked = |ids: &[i64]| {
        ids.iter().filter(|id| calls.iter().any(|c| c.ends_with(&format!("/{id}$")))).count()
    };
    assert_eq!([asked(&routine[25..]), asked(&new), asked(&routine[..25])], [5, 6, 1]);
    assert_eq!(reply.ok()["checked"], 50);
}

#[tokio::test]
async fn a_broken_installation_holds_up_no_other() {
    let app = App::start().await;
    let ids = app.github.world().stage_installations(30, 2);
    for id in &ids[..15] {
        app.github.fail(&format!("/{id}/access_tokens"), Fault::DOWN);
    }
    app.cron("reconcile").await.assert_error(502, "github_unavailable");
    assert_eq!(app.db.count("installation_repositories").await, 30);
    app.github.heal();
    assert_eq!(app.cron("reconcile").await.ok()["more"], false);
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn works_through_a_pooler_with_one_connection() {
    let app = App::start().await;
    let pooler = PgBouncer::before(&app.db, 1).await;
    let url = app.db.runtime_url_at(pooler.port) + "?connection_limit=1";
    app.redeploy(env([("DATABASE_URL", &url)])).await;
    app.github.world().stage_installations(20, 2);
    app.github.world().stage_deliveries(40, 60, |_| Some(500));
    assert_eq!(app.cron("reconcile").await.ok()["recovered"], 40);
    app.assert_tables_match_github().await;
}
