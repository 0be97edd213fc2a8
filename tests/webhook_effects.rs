//! What deliveries do to the tables.

use crate::harness::*;

const WEBSITE: i64 = 1001;
const API: i64 = 1002;

on_every_host!(the_tables_follow_each_change_on_github);

async fn the_tables_follow_each_change_on_github(app: App) {
    app.install(GLOBEX).await;
    let id = app.install(ACME).await;
    let changes: [&dyn Fn(&mut hubgate_stand_in::World); 10] = [
        &|world| world.select(id, Some([WEBSITE].into())),
        &|world| world.select(id, Some([API, 1003].into())),
        &|world| world.select(id, None),
        &|world| world.set_suspended(id, true),
        &|world| world.set_suspended(id, false),
        &|world| world.rename_repository(API, "backend"),
        &|world| world.rename_account(ACME, "acme-inc"),
        &|world| world.transfer_repository(API, GLOBEX),
        &|world| world.delete_repository(WEBSITE),
        &|world| world.uninstall(id),
    ];
    for change in changes {
        change(&mut app.github.world());
        app.github.deliver_all().await;
        app.assert_tables_match_github().await;
    }
}

#[tokio::test]
async fn narrowing_to_one_repository_removes_the_rest_even_if_a_listing_saw_it_first() {
    let app = App::start().await;
    let id = app.install(ACME).await;
    app.github.world().webhooks = Webhooks::Held;
    app.github.world().select(id, Some([WEBSITE].into()));
    app.signed_in(OWNER).await;
    app.github.deliver_all().await;
    assert_eq!(
        app.db.texts("select name from hubgate.installation_repositories").await,
        ["website"]
    );
}

#[tokio::test]
async fn a_late_created_undoes_neither_a_deletion_nor_a_suspension() {
    let app = App::start().await;
    let events = {
        let mut world = app.github.world();
        let (deleted, suspended) =
            (world.install(OWNER, ACME, None), world.install(OWNER, GLOBEX, None));
        world.uninstall(deleted);
        world.set_suspended(suspended, true);
        std::mem::take(&mut world.outbox)
    };
    for event in events.into_iter().rev() {
        assert_eq!(app.github.deliver(event).await, Some(200));
    }
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn a_listing_that_was_overtaken_revives_nothing() {
    let app = App::start().await;
    let id = app.install(ACME).await;
    let browser = app.signed_in(OWNER).await;
    app.github.fail("/user/installations", Fault::AnswerHeld);
    let status = tokio::spawn(browser.get("/api/install/status?refresh=1").into_future());
    app.github.wait_for("/user/installations", 2).await;
    app.github.world().uninstall(id);
    app.github.deliver_all().await;
    app.github.heal();
    assert_eq!(status.await.unwrap().ok()["installed"], false);
    assert_eq!(app.db.count("installations").await, 0);
}

#[tokio::test]
async fn a_removed_member_loses_the_link_and_a_revoking_user_every_session() {
    let app = App::start().await;
    let id = app.install(ACME).await;
    let (owner, member, members_phone) =
        (app.signed_in(OWNER).await, app.signed_in(MEMBER).await, app.signed_in(MEMBER).await);
    app.github.world().remove_member(ACME, MEMBER);
    app.github.deliver_all().await;
    assert_eq!(member.session().await["installationIds"], json!([]));
    assert_eq!(owner.session().await["installationIds"], json!([id]));

    app.github.world().uninstall(id);
    app.github.deliver_all().await;
    assert_eq!(owner.session().await["installationIds"], json!([]));

    app.github.world().revoke_authorization(MEMBER);
    app.github.deliver_all().await;
    assert!(
        !member.is_signed_in().await
            && !members_phone.is_signed_in().await
            && owner.is_signed_in().await
    );
}

#[tokio::test]
async fn a_payload_that_cannot_tell_the_truth_marks_the_installation() {
    let app = App::start().await;
    let id = app.install(ACME).await;
    assert_eq!(app.db.count("installation_sync where needs_reconcile").await, 0);
    let installation =
        json!({ "id": 7, "account": null, "repository_selection": "all", "updated_at": 1 });
    for (event, payload) in [
        (
            "organization",
            json!({ "action": "member_removed", "membership": { "user": null }, "installation": { "id": id } }),
        ),
        ("installation", json!({ "action": "created", "installation": installation })),
        ("installation", json!({ "action": "deleted" })),
    ] {
        app.delivery(event, payload.to_string()).await.ok();
    }
    assert_eq!(app.db.count("installation_sync where needs_reconcile").await, 2);
}

#[tokio::test]
async fn every_published_example_is_accepted_with_its_effect_and_refused_if_changed() {
    let app = App::start().await;
    let examples =
        node("webhook-examples.js", json!({ "secret": app.setting("GITHUB_WEBHOOK_SECRET") }))
            .await;
    assert_eq!(examples.as_array().unwrap().len(), 329);
    let mut effects = 0;
    for (index, example) in examples.as_array().unwrap().iter().enumerate() {
        let [event, body, signature] =
            ["event", "body", "signature"].map(|field| example[field].as_str().unwrap());
        let payload: Value = serde_json::from_str(body).unwrap();
        let effect = expected_effect(event, &payload);
        if let Some((before, after)) = &effect {
            app.db
                .run(&format!(
                    "truncate hubgate.installation_sync, hubgate.auth_sessions cascade; {before}"
                ))
                .await;
            assert_eq!(app.db.texts(&format!("select {after}")).await, ["f"], "{event} {index}");
        }

        let delivery = app.delivery(event, body).header("x-hub-signature-256", signature);
        let mut changed = body.as_bytes().to_vec();
        changed[index * 31 % body.len()] ^= 1;
        delivery.clone().body(changed).await.assert_error(403, "bad_signature");
        assert_eq!(app.db.count("webhook_events").await, index);

        delivery.header("x-github-delivery", index.to_string()).await.ok();
        let stored = format!(
            "select concat_ws('|', event, coalesce(action, ''), coalesce(installation_id::text, 'null'), payload) from hubgate.webhook_events where guid = '{index}'"
        );
        let action = payload["action"].as_str().unwrap_or("");
        assert_eq!(
            app.db.texts(&stored).await,
            [format!("{event}|{action}|{}|{body}", payload["installation"]["id"])]
        );
        if let Some((_, after)) = effect {
            assert_eq!(app.db.texts(&format!("select {after}")).await, ["t"], "{event} {action}");
            effects += 1;
        }
    }
    assert_eq!(effects, 21);
}

/// SQL for the rows that an example acts on, and a condition that only its effect makes true.
fn expected_effect(event: &str, payload: &Value) -> Option<(String, String)> {
    let id = payload["installation"]["id"].as_i64().unwrap_or(1);
    let installed = |suspended: bool, repository: &Value| {
        format!(
            "insert into hubgate.installation_sync (id) values ({id});
             insert into hubgate.installations values ({id}, -1, 'old', 'User', '', 'selected', '{{}}', {suspended});
             insert into hubgate.installation_repositories values ({id}, {repository}, 'old', 'old', false)"
        )
    };
    let has = |table: &str, condition: String| {
        format!("exists (select from hubgate.{table} where {condition})")
    };
    let lists = |repository: &Value| {
        let (name, private) = (repository["full_name"].as_str().unwrap(), &repository["private"]);
        has("installation_repositories", format!("full_name = '{name}' and private = {private}"))
    };
    let (unrelated, repository) = (&json!(0), &payload["repository"]);
    let none_left = |table| format!("not {}", has(table, "true".into()));
    Some(match (event, payload["action"].as_str()?) {
        ("installation", "created") => (String::new(), lists(&payload["repositories"][0])),
        ("installation", "deleted") => (installed(false, unrelated), none_left("installations")),
        ("installation", "suspend") => {
            (installed(false, unrelated), has("installations", "suspended".into()))
        }
        ("installation", "unsuspend") => {
            (installed(true, unrelated), has("installations", "not suspended".into()))
        }
        ("installation", _) => {
            let permissions = &payload["installation"]["permissions"];
            (
                installed(false, unrelated),
                has("installations", format!("permissions = '{permissions}'")),
            )
        }
        ("installation_repositories", "added") => {
            (installed(false, unrelated), lists(&payload["repositories_added"][0]))
        }
        ("installation_repositories", _) => (
            installed(false, &payload["repositories_removed"][0]["id"]),
            none_left("installation_repositories"),
        ),
        ("repository", "renamed" | "privatized" | "publicized") => {
            (installed(false, &repository["id"]), lists(repository))
        }
        ("repository", "transferred") => {
            (installed(false, &repository["id"]), none_left("installation_repositories"))
        }
        ("github_app_authorization", _) => {
            let user = &payload["sender"]["id"];
            let session =
                format!("insert into hubgate.auth_sessions values ('id', {user}, '', '', '')");
            (session, none_left("auth_sessions"))
        }
        _ => return None,
    })
}
