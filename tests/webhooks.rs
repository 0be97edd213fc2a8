//! Receiving deliveries: signatures, formats, and exactly-once.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::harness::*;

on_every_host!(
    refuses_a_bad_signature_and_stores_nothing,
    keeps_the_exact_bytes_that_were_signed,
    refuses_a_signed_delivery_that_is_malformed,
    a_repeat_changes_nothing,
);

async fn refuses_a_bad_signature_and_stores_nothing(app: App) {
    const GOOD: &str = "sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17";
    app.redeploy(env([("GITHUB_WEBHOOK_SECRET", "It's a Secret to Everybody")])).await;
    let delivery = app.delivery("ping", "Hello, World!");
    // GitHub's own example passes the signature check, and fails only as JSON.
    delivery.clone().header("x-hub-signature-256", GOOD).await.assert_error(400, "bad_request");
    for bad in [
        "",
        "sha256=",
        &GOOD[7..],
        &GOOD[..69],
        &format!("{GOOD}00"),
        &GOOD.replace("256", "1"),
        &GOOD.replace("17", "18"),
    ] {
        delivery
            .clone()
            .header("x-hub-signature-256", bad)
            .await
            .assert_error(403, "bad_signature");
    }
    app.delivery("ping", "{}")
        .without("x-hub-signature-256")
        .await
        .assert_error(403, "bad_signature");
    assert_eq!(app.db.count("webhook_events").await, 0);
    app.log().line_with(r#""event":"bad_signature""#).await;
}

async fn keeps_the_exact_bytes_that_were_signed(app: App) {
    let bodies = [
        r#"{"a": "\u001B😊"}"#,
        r#"{"action":"a\u0000","b":"\u0000\ud800"}"#,
        "[1,2]",
        r#"{"action":7,"installation":"x","action":8}"#,
    ];
    for body in bodies {
        app.delivery("brand_new", body).await.ok();
    }
    let form = app.delivery("push", format!("payload={}", encoded(bodies[0])));
    form.header("content-type", "application/x-www-form-urlencoded; charset=utf-8").await.ok();
    let stored =
        app.db.texts("select payload from hubgate.webhook_events order by received_at").await;
    assert_eq!(stored, [&bodies[..], &bodies[..1]].concat());

    let rewritten = serde_json::from_str::<Value>(bodies[0]).unwrap().to_string();
    app.delivery("push", bodies[0]).body(rewritten).await.assert_error(403, "bad_signature");
}

async fn refuses_a_signed_delivery_that_is_malformed(app: App) {
    for delivery in [
        app.delivery("push", ""),
        app.delivery("push", "{} x"),
        app.delivery("push", b"{\"a\":\"\xff\"}"),
        app.delivery("push", "{\"a\":\"\0\"}"),
        app.delivery("push", "[".repeat(200_000) + &"]".repeat(200_000)),
        app.delivery("push", "other=1").header("content-type", "application/x-www-form-urlencoded"),
        app.delivery("push", "{}").without("x-github-event"),
        app.delivery("push", "{}").without("x-github-delivery"),
        app.delivery("push", "{}").header("x-github-delivery", "g".repeat(129)),
    ] {
        delivery.await.assert_error(400, "bad_request");
    }
    assert_eq!(app.db.count("webhook_events").await, 0);
}

async fn a_repeat_changes_nothing(app: App) {
    let revoked =
        app.delivery("github_app_authorization", r#"{"action":"revoked","sender":{"id":101}}"#);
    for reply in at_once(10, revoked.clone()).await {
        reply.ok();
    }
    let browser = app.signed_in(OWNER).await;
    revoked.await.ok();
    assert!(browser.is_signed_in().await);
    assert_eq!(app.db.count("webhook_events").await, 1);
}

#[tokio::test]
async fn a_failed_effect_records_nothing_so_redelivery_repairs_it() {
    let app = App::start().await;
    app.db
        .run("alter table hubgate.installation_repositories add constraint broken check (false)")
        .await;
    app.install(ACME).await;
    let attempt = app.github.world().attempts[0].clone();
    assert_eq!(attempt.status, Some(503));
    assert_eq!(app.db.contents().await, [""; 0]);

    app.db.run("alter table hubgate.installation_repositories drop constraint broken").await;
    assert_eq!(app.github.deliver(attempt.event).await, Some(200));
    app.assert_tables_match_github().await;
    assert_eq!(app.github.calls(""), 0);
}

#[tokio::test]
async fn a_thousand_disordered_deliveries_survive_crashes_and_apply_once() {
    let app = App::with(Options { processes: 2, ..Options::default() }).await;
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let events = history(&app, &mut random, 1000);
    // Notes every application of an effect, in the delivery's own transaction.
    app.db.run(
        "create table public.applied (guid text);
         alter function hubgate.apply_effect rename to real_effect;
         create function hubgate.apply_effect(g text, i bigint, e jsonb) returns void language sql as
           'insert into public.applied values (g); select hubgate.real_effect(g, i, e)';
         grant insert on public.applied to hubgate_webhook",
    )
    .await;

    let mut pending: Vec<_> = events.iter().chain(events.iter().step_by(4)).cloned().collect();
    pending.sort_by_cached_key(|_| random.random::<u32>());
    let (mut confirmed, mut failures, mut sent) = (BTreeSet::new(), 0, 0);
    while !pending.is_empty() {
        let deliver =
            async |event: hubgate_stand_in::Event| (app.github.deliver(event.clone()).await, event);
        let mut outcomes =
            stream::iter(std::mem::take(&mut pending)).map(deliver).buffer_unordered(12);
        while let Some((status, event)) = outcomes.next().await {
            if status == Some(200) {
                confirmed.insert(event.guid);
            } else {
                failures += 1;
                pending.push(event);
            }
            sent += 1;
            if sent % 100 == 0 {
                tokio::time::sleep(Duration::from_micros(random.random_range(0..3000))).await;
                app.gateway.kill().await;
            }
        }
        let stored = app.db.texts("select guid from hubgate.webhook_events").await;
        assert!(confirmed.is_subset(&stored.into_iter().collect()));
    }
    assert!(failures > 0, "no crash hit a delivery");
    assert_eq!(confirmed.len(), 1000);
    assert_eq!(
        app.db.texts("select guid from applied order by guid collate \"C\"").await,
        Vec::from_iter(confirmed)
    );

    app.cron("reconcile").await.ok();
    app.assert_tables_match_github().await;
}

/// Does random things on GitHub until `count` webhooks wait.
fn history(app: &App, random: &mut TestRng, count: usize) -> Vec<hubgate_stand_in::Event> {
    let mut world = app.github.world();
    for id in 5000..5012 {
        world.add_organization(id, &format!("org-{id}"), OWNER, &[]);
    }
    while world.outbox.len() < count {
        let (account, name) =
            (random.random_range(5000..5012), format!("n{}", random.random::<u32>()));
        let added = world.add_repository(account, &name).id;
        let Some(id) = world.installation_on(account).map(|installation| installation.id) else {
            world.install(OWNER, account, None);
            continue;
        };
        let own: Vec<_> =
            world.repositories.values().filter(|r| r.owner == account).map(|r| r.id).collect();
        match random.random_range(0..16) {
            0 => world.uninstall(id),
            1..=2 => world.set_suspended(id, random.random_bool(0.3)),
            3 => world.select(id, None),
            4..=7 => world.select(id, Some(own.into_iter().filter(|_| random.random()).collect())),
            8 => world.rename_account(account, &name),
            9..=10 => world.rename_repository(own[0], &format!("{name}-renamed")),
            11 => world.transfer_repository(added, random.random_range(5000..5012)),
            _ => world.delete_repository(own[0]),
        }
    }
    std::mem::take(&mut world.outbox)
}

#[tokio::test]
async fn a_signed_payload_of_any_shape_is_kept() {
    fn pointers(value: &Value, at: &str) -> Vec<String> {
        let children: Vec<_> = match value {
            Value::Object(fields) => {
                fields.iter().map(|(name, value)| (name.clone(), value)).collect()
            }
            Value::Array(items) => items.iter().take(1).map(|item| ("0".into(), item)).collect(),
            _ => vec![],
        };
        let below =
            children.into_iter().flat_map(|(name, child)| pointers(child, &format!("{at}/{name}")));
        below.chain([at.into()]).collect()
    }

    let app = App::start().await;
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let odd = json!([
        null,
        "",
        "\0",
        "9999-12-31T23:59:59-23:00",
        -1,
        i64::MAX,
        u64::MAX,
        1.5,
        [],
        [null],
        {},
        true
    ]);
    for event in history(&app, &mut random, 600) {
        let (mut payload, places) = (event.payload.clone(), pointers(&event.payload, ""));
        let place = &places[random.random_range(0..places.len())];
        *payload.pointer_mut(place).unwrap() = odd[random.random_range(0..12_usize)].clone();
        assert_eq!(app.delivery(&event.name, payload.to_string()).await.status, 200, "{payload}");
    }
    assert_eq!(app.db.count("webhook_events").await, 600);
}
