//! `hubgate dev fire`: a schedule's events, without waiting for their time.

use anyhow::{Context, Result, ensure};
use shared::events::Schedules;

use crate::{database, dev_lock, terminal};

pub async fn run(name: &str) -> Result<()> {
    // `dev` leaves out EVENTS_URL unless its database is on this machine.
    let settings = dev_lock::running_here()?;
    ensure!(
        settings.get("EVENTS_URL").is_some(),
        "`dev` sends no events; it needs EVENTS_URL, and a database on this machine"
    );
    let schedules: Schedules = settings.load()?;
    let schedule = schedules.entries().iter().find(|schedule| schedule.name == name);
    let missing = || {
        format!("`dev` was not started with an EVENTS_SCHEDULE that has {}", terminal::line(name))
    };
    let made =
        database::open(&settings).await?.fire_schedule(schedule.with_context(missing)?).await?;
    ensure!(
        made > 0,
        "no event was made: the app is not installed, or the last ones still wait; see `hubgate events list`"
    );
    println!("Events made: {made}. `dev` sends them within 2 s.");
    Ok(())
}
