//! For each database function, a job that calls it, and what must be true afterwards.

use super::{Trial, Trouble};
use crate::handoff::{self, TARGET, VERIFIER};
use crate::harness::*;
use crate::recovery::lose_outbox;
use crate::steps::bots::report;

pub const FUNCTIONS: &str = "
    begin_run book_points read_place save_place note_attempts due_recoveries due_suspect begin_recoveries store_payload_part
    store_recovered_event note_recoveries note_listed_installations due_installations begin_check store_listed_page
    delay_check pause_runs end_run
    claim_refresh store_tokens release_refresh end_dead_session
    begin_session hold_sign_in redeem_code log_out read_sign_outs queue_revocation next_revocations note_revocations
    store_event view_queue lease_planned assign_keys store_report note_deliver_run advance_schedules has_due_events sweep sweep_events
    read_session list_sessions read_installations link_listing read_tokens
    installation_covers installation_version renew_token record_token repository_named places_of
    use_grant store_narrowed confirm_grantor read_grants store_grant revoke_own_grant
    read_pair claim_pair release_pair store_pair end_dead_pair
    has_migration report reconcile_status status note_cron";

/// Their change must not follow a 503, even where no cancel can reach them.
pub const WITH_DEADLINE: [&str; 17] = [
    "begin_session",
    "hold_sign_in",
    "redeem_code",
    "log_out",
    "link_listing",
    "claim_refresh",
    "end_dead_session",
    "store_event",
    "sweep",
    "sweep_events",
    "record_token",
    "use_grant",
    "store_narrowed",
    "store_grant",
    "revoke_own_grant",
    "claim_pair",
    "end_dead_pair",
];

/// They share a statement with one of those, only note what a later run finds again, or serve only a
/// command, an earlier release or seals.
pub const NOT_SENT_BY_THEMSELVES: &str = "
    sealed_otherwise due_deliveries note_outcomes store_page listed_so_far
    in_time age token_renewal has_functions add_to_outbox holds_lease assign_key end_attempts has_event outbox_status
    sign_in schema_version installations_to_repair repair_installation note_failed_deliveries
    sign_out queued_revocations end_sessions receive_event recover_event queue_event advance_outbox fail_check
    is_forgotten claim_cron note_no_receiver note_unreadable set_down enqueue set_key set_keys lease_events
    link_installations exchange_code read_handoff";

pub struct Stage {
    consumer: Consumer,
    installation: i64,
}

impl Stage {
    pub async fn set(app: &App) -> Self {
        let installation = app.install(ACME).await;
        app.github.world().webhooks = Webhooks::Held;
        app.redeploy(env([
            ("HANDOFF_TARGETS", TARGET),
            ("SERVICE_SECRET", &random_hex()),
            ("METRICS_SECRET", &random_hex()),
            ("ENABLE_DEBUG_ROUTES", "true"),
            ("DEBUG_USER_IDS", &OWNER.to_string()),
        ]))
        .await;
        Self { consumer: Consumer::of(app).await, installation }
    }

    pub async fn play(&self, trial: &Trial<'_>) {
        let (app, id) = (trial.app, self.installation);
        match trial.function {
            "read_session" => read(trial, "/api/auth/session").await,
            "list_sessions" => read(trial, "/api/auth/session?all=1").await,
            "read_installations" => read(trial, "/api/install/status").await,
            "link_listing" => read(trial, "/api/install/status?refresh=1").await,
            "read_tokens" => read(trial, &format!("/api/install/status?installationId={id}")).await,
            "installation_covers" => {
                read(
                    trial,
                    &format!("/api/install/access?installationId={id}&repository=acme/api"),
                )
                .await;
            }
            "status" => {
                let request =
                    app.browser().get("/api/health/status").bearer(&app.setting("METRICS_SECRET"));
                trial.run(async || request.clone().await).await.reply.ok();
            }
            "note_cron" => {
                // The run's work stands, whatever comes of noting it.
                assert!(!trial.run(async || app.cron("revoke").await).await.was_refused);
            }
            "has_migration" => read(trial, "/api/health").await,
            "report" | "reconcile_status" => read(trial, "/api/debug").await,
            "installation_version" | "renew_token" | "record_token" | "repository_named" => {
                let fresh = trial.function == "renew_token";
                let body = json!({ "repository": "acme/api", "fresh": fresh }).to_string();
                let request = app.browser().post("/api/service/installation-token", body);
                let request = request.bearer(&app.setting("SERVICE_SECRET"));
                let reply = match trial.function {
                    "record_token" => trial.send(async || request.clone().await).await,
                    _ => trial.run(async || request.clone().await).await.reply,
                };
                let recorded =
                    format!("token_records where request_id = '{}'", reply.header("x-request-id"));
                assert!(reply.ok()["token"].is_string() && app.db.count(&recorded).await == 1);
            }
            "places_of" => {
                crate::steps::services::deploy(app).await;
                let request =
                    crate::named_services::ask(app, "deploy", json!({ "installationId": id }));
                trial.run(async || request.clone().await).await.reply.ok();
            }
            "next_revocations" | "note_revocations" => {
                app.github.world().grants.clear();
                crate::tokens::queue::queue_one(app).await;
                trial.run(async || app.cron("revoke").await).await.reply.ok();
                assert_eq!(
                    (app.db.count("held_tokens").await, app.github.world().grants.len()),
                    (0, 1)
                );
            }
            "queue_revocation" => queue_unstored(trial).await,
            "read_grants" | "store_grant" | "revoke_own_grant" => {
                super::grants::consent(trial).await;
            }
            "use_grant" | "store_narrowed" | "confirm_grantor" | "read_pair" | "claim_pair"
            | "release_pair" | "store_pair" | "end_dead_pair" => {
                super::grants::hand_out(trial).await;
            }
            "begin_session" => sign_in(trial).await,
            "hold_sign_in" | "redeem_code" => hand_off(trial).await,
            "log_out" => sign_out(trial).await,
            "read_sign_outs" => {
                let browser = app.browser();
                let cookies = format!("gh_session={}; gh_session={}", random_hex(), random_hex());
                trial.send(async || browser.logout("").header("cookie", &cookies).await).await.ok();
            }
            "claim_refresh" | "store_tokens" => refresh(trial).await,
            "release_refresh" => fail_to_refresh(trial).await,
            "end_dead_session" => end_dead_session(trial).await,
            "store_event" => self.receive(trial).await,
            "store_report" => self.report(trial).await,
            "advance_schedules" => self.deliver_on_schedule(trial).await,
            "assign_keys" | "note_deliver_run" => self.deliver_by_key(trial).await,
            "view_queue" | "lease_planned" | "has_due_events" => self.deliver(trial).await,
            "sweep" | "sweep_events" => collect_garbage(trial).await,
            _ => self.reconcile(trial).await,
        }
    }

    async fn receive(&self, trial: &Trial<'_>) {
        let (app, sent) = (trial.app, self.consumer.count());
        let delivery = app.delivery("push", "{}");
        let tried = trial.run(async || delivery.clone().await).await;
        tried.reply.ok();
        assert!(!tried.committed_later);
        if tried.was_refused {
            assert_ne!(trial.trouble, Trouble::Cut(1));
            self.let_leases_run_out(app).await;
        }
        app.db.wait_for("outbox where delivered_at is not null", sent + 1).await;
        assert_eq!((self.consumer.count(), app.db.count("outbox").await), (sent + 1, sent + 1));
    }

    async fn deliver(&self, trial: &Trial<'_>) {
        let (app, sent) = (trial.app, self.consumer.count());
        app.db.queue(&random_hex(), 3, "'{}'").await;
        let tried = trial.run(async || app.cron("deliver").await).await;
        match tried.was_refused {
            true => self.let_leases_run_out(app).await,
            false => assert_eq!(tried.reply.ok()["delivered"], 3),
        }
        assert_eq!(app.db.count("outbox where delivered_at is null").await, 0);
        assert_eq!(self.consumer.count(), sent + 3);
    }

    async fn report(&self, trial: &Trial<'_>) {
        let (app, sent) = (trial.app, self.consumer.count());
        self.consumer.react(|_| Reaction::Keep(600));
        app.delivery("push", "{}").await.ok();
        app.db.wait_for("outbox where state = 'working'", 1).await;
        self.consumer.react(|_| Reaction::Status(200));
        let done = report(app, &self.consumer.received()[sent], json!({ "outcome": "done" }));
        trial.run(async || done.clone().await).await.reply.ok();
        assert_eq!(app.db.count("outbox where delivered_at is null").await, 0);
    }

    async fn deliver_by_key(&self, trial: &Trial<'_>) {
        let (app, sent) = (trial.app, self.consumer.count());
        app.redeploy(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
        app.db.queue(&random_hex(), 3, r#"'{"repository":{"id":1}}'"#).await;
        trial.run(async || app.cron("deliver").await).await.reply.ok();
        app.db.run("update hubgate.outbox_keys set held_until = now()").await;
        self.let_leases_run_out(app).await;
        assert_eq!(app.db.count("outbox where delivered_at is null").await, 0);
        assert_eq!((self.consumer.count(), self.consumer.overlaps()), (sent + 3, 0));
        app.redeploy(env([("EVENTS_ONE_AT_A_TIME", "")])).await;
    }

    async fn deliver_on_schedule(&self, trial: &Trial<'_>) {
        let (app, name) = (trial.app, random_hex());
        app.redeploy(env([("EVENTS_SCHEDULE", &format!("{name}=30d:installation"))])).await;
        app.db
            .run(&format!(
                "insert into hubgate.schedules values ('{name}', 'installation', 2592000, 0, 0)"
            ))
            .await;
        trial.run(async || app.cron("deliver").await).await.reply.ok();
        self.let_leases_run_out(app).await;
        let made = app
            .db
            .count(&format!(
                "outbox where scheduled_for like '{name}/%' and delivered_at is not null"
            ))
            .await;
        assert!(made > 0 && made == app.db.count("installations").await, "{made}");
        app.redeploy(env([("EVENTS_SCHEDULE", "")])).await;
    }

    /// After a 503 nobody can know who holds them.
    async fn let_leases_run_out(&self, app: &App) {
        app.db.run("update hubgate.outbox set due_at = now() where state = 'sending'").await;
        app.cron("deliver").await.ok();
    }

    async fn reconcile(&self, trial: &Trial<'_>) {
        let (app, queued) = (trial.app, trial.app.db.count("outbox").await);
        app.next_minute().await;
        app.github.world().add_repository(ACME, &random_hex());
        let size = if trial.function == "store_payload_part" { 1 << 20 } else { 1 };
        app.github.world().emit("push", json!({ "text": "x".repeat(size) }));
        lose_outbox(app, 0);
        if trial.function == "delay_check" {
            let refusal = r#"{"message":"The organization has an IP allow list enabled"}"#;
            app.github.fail("/installation/repositories", Fault::Answer(403, &[], refusal));
        }
        let tried = trial.run(async || app.cron("reconcile").await).await;
        let report = tried.reply.ok();
        if trial.function == "delay_check" {
            assert_eq!(report["blocked"], 1);
        } else {
            app.assert_tables_match_github().await;
            assert!(
                tried.was_refused || report["repositories"] == 1 && report["recovered"] == 1,
                "{report}"
            );
        }
        assert_eq!(app.db.count("outbox").await, queued + 1);
    }
}

async fn read(trial: &Trial<'_>, path: &str) {
    let browser = trial.app.signed_in(OWNER).await;
    let expected = browser.get(path).await.ok();
    assert_eq!(trial.send(async || browser.get(path).await).await.ok(), expected);
}

async fn sign_in(trial: &Trial<'_>) {
    let browser = trial.app.browser();
    trial.send(async || browser.sign_in(OWNER).await).await.assert_goes_to("/account");
    browser.viewer().await.ok();
}

async fn hand_off(trial: &Trial<'_>) {
    let (app, browser) = (trial.app, trial.app.browser());
    let answer = if trial.function == "hold_sign_in" {
        let query = handoff::query(TARGET);
        let begin = async || browser.get(&browser.begin_sign_in(&query, MEMBER).await).await;
        let code = parameter(&trial.send(begin).await.location(), "code");
        handoff::exchange(app, &code, VERIFIER).await
    } else {
        let request = handoff::exchange(app, &handoff::code(app).await, VERIFIER);
        trial.send(async || request.clone().await).await
    };
    if (trial.function, trial.trouble) == ("redeem_code", Trouble::Cut(2)) {
        // A code has one try, and that session's id was never told to anyone.
        answer.assert_error(400, "bad_code");
    } else {
        browser.viewer().bearer(answer.ok()["sessionToken"].as_str().unwrap()).await.ok();
    }
}

async fn sign_out(trial: &Trial<'_>) {
    let app = trial.app;
    let browser = app.signed_in(OWNER).await;
    trial.send(async || browser.logout("").await).await.ok();
    assert_eq!(app.db.count("auth_sessions").await, 0);
    assert!(app.github.world().grants.is_empty(), "a token was not revoked");
}

/// The request does not wait for a slow database here, and the queueing goes on.
async fn queue_unstored(trial: &Trial<'_>) {
    let app = trial.app;
    app.github.fail("/api/v3/", Fault::DOWN);
    trial.run(async || app.browser().sign_in(OWNER).await).await;
    app.db.wait_for("held_tokens", 1).await;
    app.github.heal();
    assert_eq!(app.cron("revoke").await.ok()["revoked"], 1);
    assert!(app.github.world().grants.is_empty());
}

async fn with_expired_token(app: &App) -> Browser {
    app.github.heal();
    app.db.run("delete from hubgate.auth_sessions").await;
    let browser = app.signed_in(OWNER).await;
    app.expire_tokens().await;
    browser
}

async fn refresh(trial: &Trial<'_>) {
    let app = trial.app;
    let (browser, refreshes) = (with_expired_token(app).await, app.github.calls(REFRESH));
    // A new pair is stored however long that takes, also after a 503.
    let tried = trial.run(async || browser.viewer().await).await;
    tried.reply.ok();
    assert!(!tried.committed_later || trial.function == "store_tokens");
    assert_eq!(app.github.calls(REFRESH), refreshes + 1);
}

async fn fail_to_refresh(trial: &Trial<'_>) {
    let (app, browser) = (trial.app, with_expired_token(trial.app).await);
    app.github.fail(REFRESH, Fault::DOWN);
    trial.send(async || browser.viewer().await).await.assert_error(502, "github_unavailable");
    app.github.heal();
    browser.viewer().await.ok();
}

async fn end_dead_session(trial: &Trial<'_>) {
    let (app, browser) = (trial.app, with_expired_token(trial.app).await);
    app.github.world().grants.clear();
    assert_eq!(trial.send(async || browser.viewer().await).await.status, 401);
    assert_eq!(app.db.count("auth_sessions").await, 0);
}

async fn collect_garbage(trial: &Trial<'_>) {
    let app = trial.app;
    app.db.add_sessions(7, "expires_at", "now()").await;
    app.db.run("update hubgate.webhook_events set received_at = '2000-01-01'").await;
    app.db.run("insert into hubgate.webhook_events (guid, event, payload, received_at) values ('old', 'push', '{}', '2000-01-01')").await;
    let events = app.db.count("webhook_events").await;
    let tried = trial.run(async || app.cron("session-gc").await).await;
    let deleted = &tried.reply.ok()["deleted"];
    assert!(!tried.committed_later);
    assert!(
        tried.was_refused || deleted["sessions"] == 7 && deleted["events"] == events,
        "{deleted}"
    );
    assert_eq!(app.db.count("auth_sessions").await + app.db.count("webhook_events").await, 0);
}
