//! `hubgate doctor`: the pre-launch audit.

mod app;
mod database;
mod deployment;
mod events;
mod front_end;
mod gate;
mod leaks;
mod reconcile;
mod services;
mod settings;

use std::process::ExitCode;

use anyhow::{Result, anyhow};
use serde::Serialize;
use serde_json::json;
use shared::config::{Settings, parse_origin};

use crate::stage::Stage;

#[derive(clap::Args)]
pub struct Args {
    /// Also probe the deployment at this URL
    #[arg(long)]
    url: Option<String>,

    /// Also fail on a warning
    #[arg(long)]
    strict: bool,

    /// Report as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Line {
    /// The audit's point, or none for a check beyond the seven.
    point: Option<u8>,
    check: &'static str,
    #[serde(flatten)]
    finding: Finding,
}

#[derive(Clone, Serialize)]
struct Finding {
    status: Status,
    detail: String,
    fix: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Status {
    Pass,
    Warn,
    Fail,
    NotChecked,
}

fn pass(detail: impl Into<String>) -> Finding {
    Finding { status: Status::Pass, detail: detail.into(), fix: None }
}

fn fail(detail: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding { status: Status::Fail, detail: detail.into(), fix: Some(fix.into()) }
}

fn warn(detail: impl Into<String>, fix: impl Into<String>) -> Finding {
    Finding { status: Status::Warn, ..fail(detail, fix) }
}

fn not_checked(why: impl Into<String>) -> Finding {
    Finding { status: Status::NotChecked, detail: why.into(), fix: None }
}

pub async fn run(args: &Args, given: &Settings, stage: &Stage) -> Result<ExitCode> {
    let url = args.url.as_deref().map(parse_origin).transpose();
    let url = url.map_err(|complaint| anyhow!("--url {complaint}"))?;
    let (app, database, live, entries) = tokio::join!(
        app::audit(given),
        database::audit(given),
        deployment::audit(given, url),
        gate::entries(given)
    );
    let live = live?;

    let lines = [
        (Some(1), "token_key", settings::token_key(given)),
        (Some(2), "state_secret", settings::state_secret(given)),
        (Some(3), "webhook_secret", settings::webhook_secret(given)),
        (Some(3), "webhook_signature", live.webhook),
        (Some(3), "webhook_deliveries", app.deliveries),
        (Some(4), "debug_setting", settings::debug_routes(given)),
        (Some(4), "debug_route", live.debug),
        (Some(5), "webhook_url", app.webhook_url),
        (Some(5), "public_url", live.public_url),
        (Some(5), "callback_urls", app.callback_urls),
        (Some(6), "settings", settings::complete(given)),
        (Some(6), "app_identity", app.identity),
        (Some(7), "public_settings", leaks::in_public_settings(given)),
        (Some(7), "public_files", leaks::in_public_folder(given)),
        (Some(7), "served_files", live.files),
        (None, "migrations", database.migrations),
        (None, "row_level_security", database.row_level_security),
        (None, "database_tls", database.tls),
        (None, "database_isolation", database.isolation),
        (None, "seals", settings::seals(given)),
        (None, "key_rotation", database.rotation),
        (None, "reconcile", database.reconcile),
        (None, "events_settings", events::settings(given, app.events.as_deref())),
        (None, "events_backlog", database.backlog),
        (None, "service_secret", services::secrets(given)),
        (None, "service_ceilings", services::ceilings(given, app.permissions.as_ref())),
        (None, "service_trust", services::trust(given)),
        (None, "sign_in_entries", entries),
        (None, "sign_in_deployed", live.gate),
        (None, "sign_in_events", gate::events(given, app.events.as_deref())),
        (None, "handoff_secret", gate::handoff_secret(given)),
        (None, "allowed_origins", settings::allowed_origins(given)),
        (None, "org_policies", app.policies),
        (None, "paths", live.paths),
        (None, "version", live.version),
        (None, "health", live.health),
    ]
    .map(|(point, check, Finding { status, detail, fix })| {
        let (detail, fix) = (stage.in_advice(&detail), fix.map(|fix| stage.in_advice(&fix)));
        Line { point, check, finding: Finding { status, detail, fix } }
    });

    let count = |status| lines.iter().filter(|line| line.finding.status == status).count();
    let (warned, failed) = (count(Status::Warn), count(Status::Fail));
    let is_ok = failed == 0 && !(args.strict && warned > 0);
    if args.json {
        println!("{}", json!({ "ok": is_ok, "checks": lines[..] }));
    } else {
        lines.iter().for_each(print);
        let (passed, unchecked) = (count(Status::Pass), count(Status::NotChecked));
        println!("\n{passed} passed, {warned} warned, {failed} failed, {unchecked} not checked.");
    }
    Ok(if is_ok { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn print(Line { point, check, finding }: &Line) {
    let status = match finding.status {
        Status::Pass => "pass",
        Status::Warn => "warning",
        Status::Fail => "FAIL",
        Status::NotChecked => "not checked",
    };
    let point = point.map(|point| point.to_string()).unwrap_or_default();
    let fix = finding.fix.as_ref().map(|fix| format!(" Fix: {fix}")).unwrap_or_default();
    println!("{status:<11} {point:1} {check:<18} {}{fix}", finding.detail);
}
