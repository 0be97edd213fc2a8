//! `GET /api/cron/reconcile`: makes the tables agree with GitHub, and asks for lost deliveries.

use std::collections::{BTreeSet, HashSet};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use serde::Serialize;
use shared::crypto::CronSecret;
use shared::db::{Database, Repair};
use shared::github::App;
use shared::http::routes::RECONCILE;
use shared::http::{Request, Response};
use shared::model::Attempt;
use shared::{Code, Error, Result, log, platform};
use tokio::time::{timeout, timeout_at};

// Each step ends by its own time, within the 60 s that both platforms are set to allow.
const LIST_DELIVERIES_BY: Duration = Duration::from_secs(10);
const REPAIR_BY: Duration = Duration::from_secs(40);
const REDELIVER_BY: Duration = Duration::from_secs(48);

/// How long the list of installations may take, out of the time for repairs.
const LISTING_TIME: Duration = Duration::from_secs(15);

/// GitHub's secondary rate limits punish wide concurrency.
const AT_ONCE: usize = 4;

pub type Needs = (CronSecret, Arc<Database>, App);

#[derive(Default, Serialize)]
struct Report {
    checked: u32,
    repaired: u32,
    removed: u32,
    repositories: i32,
    redelivered: u32,
    blocked: u32,
    more: bool,
    /// One failure does not stop the other repairs, but it does fail the run.
    #[serde(skip)]
    failure: Option<Error>,
}

pub async fn handle((secret, database, app): &Needs, request: Request) -> Result<Response> {
    request.require_cron(secret)?;
    let began = Instant::now();
    database.wake(REPAIR_BY).await?;
    let mut report = Report::default();

    // Noted before the repairs, so that none of these can undo one when it arrives.
    let failed;
    (failed, report.more) = match app.failed_deliveries(began + LIST_DELIVERIES_BY).await {
        Ok(listed) => listed,
        Err(error) => {
            report.fail(error)?;
            (Vec::new(), true)
        }
    };
    database.note_failed_deliveries(&failed).await?;

    match timeout_at((began + REPAIR_BY).into(), repair_all(database, app, &mut report)).await {
        Ok(outcome) => outcome?,
        Err(_elapsed) => report.more = true,
    }
    redeliver(app, &failed, began + REDELIVER_BY, &mut report).await?;

    report.failure.take().map_or_else(|| Response::json(&report), Err)
}

async fn repair_all(database: &Database, app: &App, report: &mut Report) -> Result<()> {
    let known = database.installations_to_repair().await?;
    // Without GitHub's list, the installations that are known can still be repaired.
    let listed: BTreeSet<i64> = match timeout(LISTING_TIME, app.installations()).await {
        Ok(Ok(listing)) => listing.items.iter().map(|installation| installation.id).collect(),
        Ok(Err(error)) => report.fail(error).map(|()| BTreeSet::new())?,
        Err(_elapsed) => {
            report.more = true;
            BTreeSet::new()
        }
    };
    let known_ids: HashSet<i64> = known.iter().map(|(id, _)| *id).collect();
    let new = listed.iter().copied().filter(|id| !known_ids.contains(id));
    let old =
        known.iter().filter(|(id, deleted)| !deleted || listed.contains(id)).map(|(id, _)| *id);
    let ids: Vec<i64> = new.chain(old).collect();

    let mut answers = stream::iter(ids).map(|id| ask_about(app, id)).buffer_unordered(AT_ONCE);
    while let Some(answer) = answers.next().await {
        let repair = match answer {
            Ok(repair) => repair,
            Err(error) => {
                report.fail(error)?;
                continue;
            }
        };
        report.checked += 1;
        let Some(repaired) = database.repair(&repair).await? else {
            report.more = true;
            continue;
        };
        report.repositories += repaired.repositories;
        match repair.installation {
            Some(_) => report.repaired += u32::from(repaired.installation),
            None => report.removed += u32::from(repaired.installation),
        }
    }
    Ok(())
}

/// Being absent from a list proves nothing, since pages shift. Only a 404 deletes.
async fn ask_about(app: &App, id: i64) -> Result<Repair> {
    let asked_at = Instant::now();
    let installation = app.installation(id).await?;
    let repositories = match &installation {
        Some(installation) if !installation.suspended => Some(app.repositories(id).await?),
        _ => None,
    };
    Ok(Repair { id, installation, repositories, asked_at })
}

async fn redeliver(
    app: &App,
    failed: &[Attempt],
    deadline: Instant,
    report: &mut Report,
) -> Result<()> {
    for attempt in failed {
        if Instant::now() > deadline {
            report.more = true;
            break;
        }
        match app.redeliver(attempt).await {
            Ok(accepted) => report.redelivered += u32::from(accepted),
            Err(error) => report.fail(error)?,
        }
    }
    Ok(())
}

impl Report {
    /// Keeps a failure for the end of the run, unless going on would be useless.
    fn fail(&mut self, error: Error) -> Result<()> {
        match error.code() {
            Code::GitHubRateLimited | Code::Misconfigured => return Err(error),
            _ if error.is_policy() => self.blocked += 1,
            // It was suspended or deleted just now.
            Code::NotAccessible => self.more = true,
            _ => {
                log::tolerated("reconcile_step_failed", &error);
                self.failure = Some(error);
            }
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    platform::serve(RECONCILE, handle)
}
