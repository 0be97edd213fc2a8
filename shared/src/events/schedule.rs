//! Events that come by the clock. `migrations/functions/schedules.sql` works out whose turn it is.

use std::time::Duration;

use serde::Serialize;
use tokio::time::Instant;

use crate::Result;
use crate::config::{Load, Problems, Setting, Settings};
use crate::db::Database;
use crate::scope::is_stopping;

const SETTING: Setting = Setting::new(
    "EVENTS_SCHEDULE",
    "[events by the clock](schedules.md), with commas, such as `stale=24h:repository, digest=7d:installation`",
);

const SHORTEST: u32 = 5 * 60;
const LONGEST: u32 = 366 * 86_400;

/// How many repositories or installations one statement passes.
const BATCH: usize = 1000;
/// Then the run turns to sending, and the next one goes on from there.
const MAKING: Duration = Duration::from_secs(5);

/// `EVENTS_SCHEDULE`.
#[derive(Default)]
pub struct Schedules(Vec<Schedule>);

/// One entry.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Schedule {
    /// The `action` of its events.
    pub name: String,
    /// Its period.
    pub seconds: u32,
    target: Target,
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum Target {
    Repository,
    Installation,
}

impl Load for Schedules {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        Ok(settings.optional(SETTING, Self::parse)?.unwrap_or_default())
    }
}

impl Schedules {
    /// In the order in which they were written.
    pub fn entries(&self) -> &[Schedule] {
        &self.0
    }

    fn parse(list: &str) -> Result<Self, &'static str> {
        let mut all = Vec::<Schedule>::new();
        for entry in list.split(',').map(str::trim).filter(|entry| !entry.is_empty()) {
            let schedule = Schedule::parse(entry)?;
            if all.iter().any(|other| other.name == schedule.name) {
                return Err("has one name twice");
            }
            all.push(schedule);
        }
        if all.is_empty() { Err(FORM) } else { Ok(Self(all)) }
    }

    /// Queues the events whose time has come. True if some are left for the next run.
    pub(super) async fn make_events(&self, database: &Database) -> Result<bool> {
        let (began, mut is_behind) = (Instant::now(), !self.0.is_empty());
        while is_behind && began.elapsed() < MAKING && !is_stopping() {
            is_behind = database.advance_schedules(&self.0, BATCH.div_ceil(self.0.len())).await?;
        }
        Ok(is_behind)
    }
}

const FORM: &str = "must be entries such as stale=24h:repository, with commas between";

impl Schedule {
    fn parse(entry: &str) -> Result<Self, &'static str> {
        let (name, rest) = entry.split_once('=').ok_or(FORM)?;
        let (period, target) = rest.split_once(':').ok_or(FORM)?;
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
        if !(1..=64).contains(&name.len()) || !name.bytes().all(is_allowed) {
            return Err("has a name that is not 1 to 64 letters, digits, - and _");
        }
        let target = match target {
            "repository" => Target::Repository,
            "installation" => Target::Installation,
            _ => return Err("has an entry that ends in neither :repository nor :installation"),
        };
        let seconds = [('m', 60), ('h', 3600), ('d', 86_400)]
            .into_iter()
            .find_map(|(unit, length)| {
                period.strip_suffix(unit)?.parse::<u32>().ok()?.checked_mul(length)
            })
            .filter(|seconds| (SHORTEST..=LONGEST).contains(seconds))
            .ok_or("has a period that is not from 5m to 366d, in m, h or d")?;
        Ok(Self { name: name.into(), seconds, target })
    }
}
