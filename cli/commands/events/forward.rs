//! Following a deployed database, so that a bot on this machine needs no tunnel.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context, Result};
use shared::config::{Settings, is_loopback};
use shared::events::{EventLog, Sender};
use tokio::time::sleep;
use url::Url;

use super::view::describe;
use crate::{server, terminal};

/// An event is dated when its transaction begins, and is seen only once that commits.
const OVERLAP: Duration = Duration::from_secs(30);

pub fn sender(url: &str, settings: &Settings) -> Result<Sender> {
    let is_local = |url: &Url| matches!(url.scheme(), "http" | "https") && is_loopback(url);
    let url = Url::parse(url).ok().filter(is_local);
    let url = url.context("the URL must be on this machine, such as http://127.0.0.1:4000")?;
    Ok(Sender::to(url, settings)?)
}

pub async fn follow(log: &EventLog, sender: &Sender) -> Result<()> {
    let interrupted = server::interruption()?;
    let (mut since, earlier) = log.received_since(None, OVERLAP).await?;
    let mut seen: HashSet<_> = earlier.into_iter().collect();
    println!("Forwarding new events until Ctrl-C. One that fails is not tried again.");
    let mut round = async || {
        let (now, guids) = log.received_since(Some(since), OVERLAP).await?;
        for guid in &guids {
            if !seen.contains(guid) {
                send(log, sender, guid).await?;
                seen.insert(guid.clone());
            }
        }
        (since, seen) = (now, guids.into_iter().collect());
        shared::Result::<()>::Ok(())
    };
    let forever = async {
        loop {
            if let Err(error) = round().await {
                eprintln!("warning: {error}");
                sleep(Duration::from_secs(2)).await;
            }
            sleep(Duration::from_millis(500)).await;
        }
    };
    tokio::select! {
        () = interrupted => Ok(()),
        never = forever => never,
    }
}

async fn send(log: &EventLog, sender: &Sender, guid: &str) -> shared::Result<()> {
    for outgoing in log.outgoing(&[guid], i32::MAX).await? {
        let event = terminal::line(&outgoing.event);
        let outcome = sender.send(outgoing).await;
        let outcome = describe(outcome.status, &outcome.detail);
        println!("{}  {event}  {outcome}", terminal::line(guid));
    }
    Ok(())
}
