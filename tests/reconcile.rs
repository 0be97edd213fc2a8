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

    let counts = json!({ "checked": 3, "repaired": 2, "removed": 1, "repositories": 5, "redelivered": 4, "blocked": 0, "more": false });
    assert_eq!(app.cron("reconcile").await.ok(), counts);
    app.assert_tables_match_github().await;

    // They are older than the repair, and must not undo it in any order.
    let redeliveries = std::mem::take(&mut app.github.world().outbox);
    for event in redeliveries.into_iter().rev() {
        assert_eq!(app.github.deliver(event).await, Some(200));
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
async fn redelivers_exact_ids_from_every_page_but_none_too_old() {
    let app = App::start().await;
    app.github.world().webhooks = Webhooks::Lost;
    for _ in 0..130 {
        app.github.world().emit("push", json!({}));
    }
    app.github.deliver_all().await;
    app.github.world().webhooks = Webhooks::Held;
    assert_eq!(app.cron("reconcile").await.ok()["redelivered"], 130);
    assert_eq!(
        app.github.calls("POST /api/v3/app/hook/deliveries/3804004623172239366/attempts"),
        1
    );

    // Failing again does not make a delivery young again.
    app.github.world().webhooks = Webhooks::Lost;
    app.github.deliver_all().await;
    app.github.world().attempts[..100].iter_mut().for_each(|attempt| attempt.at -= 4 * 86400);
    assert_eq!(app.cron("reconcile").await.ok()["redelivered"], 30);
}

#[tokio::test]
async fn a_listing_that_fails_midway_removes_nothing() {
    let app = App::start().await;
    for id in 5000..5110 {
        let mut world = app.github.world();
        world.add_organization(id, &format!("org-{id}"), OWNER, &[]);
        world.add_repository(ACME, &format!("repository-{id}"));
        world.install(OWNER, id, None);
    }
    app.install(ACME).await;
    for page in
        ["/app/installations?per_page=100&page=2", "/installation/repositories?per_page=100&page=2"]
    {
        app.github.heal();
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
    assert_eq!(tokio::join!(app.cron("reconcile"), overtake).0.ok()["more"], true);
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn a_redelivered_revocation_spares_later_sessions() {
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
    app.github.deliver_all().await;
    assert!(!old.is_signed_in().await && new.is_signed_in().await);
}

#[tokio::test]
async fn names_a_key_that_github_refuses() {
    let other = hubgate_cli::stand_in::Registration::generate().unwrap();
    let app = App::with_env(env([("GITHUB_PRIVATE_KEY", &other.private_key)])).await;
    assert!(
        app.cron("reconcile")
            .await
            .assert_error(500, "misconfigured")
            .contains("GITHUB_PRIVATE_KEY")
    );
}
