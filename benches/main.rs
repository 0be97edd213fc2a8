//! Hubgate's release binaries beside their Node peers: `cargo bench`, or `cargo bench -- NAME…`
//! for some of the measures. `docs/performance.md` has the method.

#![allow(clippy::panic, clippy::unwrap_used, reason = "a wrong answer must stop the run")]

mod before;
mod cold;
mod contestant;
mod events;
mod grants;
mod keys;
mod load;
mod measures;
#[path = "../cli/migrations.rs"]
mod migrations;
mod operating;
mod process;
mod queue;
mod reconcile;
mod removals;
mod report;
mod schedules;
mod seals;
mod serve;
mod services;
mod sign_in;
mod stage;
mod turns;
mod wire;
mod work;

use contestant::Job;
use stage::Stage;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let names: Vec<_> = std::env::args().skip(1).filter(|name| !name.starts_with('-')).collect();
    let wanted = |name: &str| names.is_empty() || names.iter().any(|given| given == name);
    let stage = Stage::set().await;
    if wanted("size") {
        measures::sizes();
    }
    if wanted("cold") {
        cold::measure(&stage).await;
    }
    for (name, job) in [("session", Job::Session), ("proxy", Job::Proxy), ("webhook", Job::Webhook)]
    {
        if wanted(name) {
            measures::throughput(&stage, job).await;
        }
    }
    if wanted("sign-in") {
        sign_in::measure(&stage).await;
    }
    if wanted("latency") {
        measures::latency(&stage).await;
    }
    if wanted("scale") {
        measures::scale(&stage).await;
    }
    if wanted("gate") {
        measures::gate(&stage).await;
    }
    if wanted("removals") {
        removals::measure(&stage).await;
    }
    if wanted("gc") {
        measures::garbage(&stage).await;
    }
    if wanted("events") {
        events::measure(&stage).await;
    }
    if wanted("services") {
        services::measure(&stage).await;
    }
    if wanted("keys") {
        keys::measure(&stage).await;
    }
    if wanted("turns") {
        turns::measure(&stage).await;
    }
    if wanted("work") {
        work::measure(&stage).await;
    }
    if wanted("schedules") {
        schedules::measure(&stage).await;
    }
    if wanted("grants") {
        grants::measure(&stage).await;
    }
    if wanted("serve") {
        serve::measure(&stage).await;
    }
    if wanted("seals") {
        seals::measure(&stage).await;
    }
    if wanted("operating") {
        operating::measure(&stage).await;
    }
    if let Some(folder) = std::env::var_os("BEFORE").filter(|_| wanted("before")) {
        before::measure(&stage, folder.as_ref()).await;
    }
    if wanted("reconcile") {
        reconcile::measure(&stage).await;
    }
}
