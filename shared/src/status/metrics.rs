//! The status in Prometheus's text format.

use prometheus::{IntGaugeVec, Opts, Registry, Result, TextEncoder};

use super::report::{ProblemCode, Status};
use crate::scope;

struct Gauges(Registry);

impl Gauges {
    fn add(&self, name: &str, help: &str, labels: &[&str]) -> Result<IntGaugeVec> {
        let gauges = IntGaugeVec::new(Opts::new(name, help).namespace("hubgate"), labels)?;
        self.0.register(Box::new(gauges.clone()))?;
        Ok(gauges)
    }

    /// A figure that is not known is left out.
    fn set(&self, name: &str, help: &str, value: Option<u32>) -> Result<()> {
        if let Some(value) = value {
            self.add(name, help, &[])?.with_label_values::<&str>(&[]).set(value.into());
        }
        Ok(())
    }
}

pub(super) fn render(status: &Status) -> Result<String> {
    let (gauges, events) = (Gauges(Registry::new()), status.events.as_ref());
    #[rustfmt::skip]
    let figures = [
        ("ok", "1 if there is no problem.", Some(status.ok.into())),
        ("events_waiting", "Events that are being sent, or will be.", events.map(|all| all.waiting)),
        ("events_working", "Events that the receiver keeps.", events.map(|all| all.working)),
        ("events_dead", "Events that were given up.", events.map(|all| all.dead)),
        ("events_oldest_waiting_seconds", "The age of the oldest that waits.", events.map(|all| all.oldest_waiting_seconds)),
        ("receiver_down", "1 if the receiver counts as down.", events.map(|all| all.receiver_down.into())),
        ("revocations_waiting", "Tokens that are yet to be revoked.", status.revocations_waiting),
        ("revocations_unreadable", "Further ones, which no key opens.", status.revocations_unreadable),
    ];
    figures.into_iter().try_for_each(|(name, help, value)| gauges.set(name, help, value))?;

    let problems = gauges.add("problem", "1 while there is a problem of this kind.", &["code"])?;
    for code in ProblemCode::ALL {
        let is_so = status.problems.iter().any(|problem| problem.code == code);
        problems.with_label_values(&[code.name()]).set(is_so.into());
    }
    let help = "When a cron last succeeded, or 0.";
    let crons = gauges.add("cron_last_success_timestamp_seconds", help, &["cron"])?;
    for (name, cron) in &status.crons {
        let at = cron.last_success_at.map_or(0, |at| at.unix_timestamp());
        crons.with_label_values(&[name]).set(at);
    }

    let mut all = gauges.0.gather();
    scope::with_meter(|meter| all.extend(meter.gather()));
    TextEncoder::new().encode_to_string(&all)
}
