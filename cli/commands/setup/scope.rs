//! The new app's permissions and events: what Hubgate and the named services need, and what the flags add.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, anyhow, ensure};
use policy::{Level, Services};

use crate::rights;

const PERMISSIONS: [&str; 5] = ["metadata", "members", "contents", "issues", "pull_requests"];
/// `membership` and `team` end the sessions that `SIGN_IN_TEAMS` admitted.
const EVENTS: [&str; 5] =
    ["installation_target", "membership", "organization", "repository", "team"];

const LATER: &str = "if it is new, add it in the app's settings on GitHub afterwards";

pub struct Scope {
    pub permissions: BTreeMap<String, String>,
    pub events: BTreeSet<String>,
}

impl Scope {
    pub fn new(permissions: &[String], events: &[String], services: &Services) -> Result<Self> {
        let mut asked = BTreeMap::new();
        for flag in permissions {
            let (name, level) = flag
                .split_once('=')
                .and_then(|(name, level)| Some((name, Level::named(level)?)))
                .with_context(|| {
                    format!("--permission {flag:?} must be NAME=read, write or admin")
                })?;
            if let Some(doubt) =
                rights::judge(name, level).map_err(|why| anyhow!("{name:?} {why}"))?
            {
                eprintln!("warning: {name} {doubt}");
            }
            let earlier = asked.insert(rights::name_in_manifest(name), level);
            ensure!(earlier.is_none_or(|earlier| earlier == level), "{name} has two levels");
        }
        let of_services = services.0.values().flat_map(|service| &service.ceiling.permissions);
        let of_services = of_services.map(|(name, level)| (rights::name_in_manifest(name), *level));
        for (name, level) in of_services.chain(PERMISSIONS.map(|name| (name, Level::Read))) {
            asked.entry(name).and_modify(|had| *had = level.max(*had)).or_insert(level);
        }
        let permissions =
            asked.into_iter().map(|(name, level)| (name.into(), level.to_string())).collect();

        let events = events.iter().map(String::as_str).chain(EVENTS);
        let events = events.filter(|event| !rights::ALWAYS_SENT.contains(event));
        for event in events.clone() {
            ensure!(!event.contains('.'), "--event takes no action; EVENTS_FILTER picks those");
            let needed = rights::permissions_for(event).into_iter().next();
            let needed =
                needed.with_context(|| format!("no event is called {event:?}; {LATER}"))?;
            ensure!(
                rights::is_open(event, &permissions),
                "the event {event} needs --permission {needed}=read"
            );
        }
        Ok(Self { permissions, events: events.map(String::from).collect() })
    }

    /// What the app may do, for the page.
    pub fn summary(&self) -> String {
        let written = self.permissions.iter().filter(|(_, level)| *level != "read");
        match written.map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => "It may only read.".into(),
            names => format!("It may change: {names}."),
        }
    }
}
