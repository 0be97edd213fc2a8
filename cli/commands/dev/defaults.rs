//! The settings that were given, and what `dev` supplies where one is missing.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use shared::config::Settings;

use crate::env_file::{self, EnvFile};
use crate::{private_files, services};

pub const EVENTS_URL: &str = "EVENTS_URL";

const SECRETS: [&str; 4] =
    ["TOKEN_ENCRYPTION_KEY", "AUTH_SESSION_SECRET", "CRON_SECRET", "GITHUB_WEBHOOK_SECRET"];

pub struct Defaults<'a> {
    pub given: &'a Settings,
    /// `.hubgate/`
    pub folder: &'a Path,
    /// The database is not on this machine. A laptop must not take production's events.
    pub is_remote: bool,
    supplied: BTreeMap<String, String>,
}

impl<'a> Defaults<'a> {
    pub fn new(given: &'a Settings, folder: &'a Path, is_remote: bool) -> Self {
        Self { given, folder, is_remote, supplied: BTreeMap::new() }
    }

    pub fn supply(&mut self, name: &str, value: impl Into<String>) {
        if self.given.get(name).is_none() {
            self.supplied.insert(name.into(), value.into());
        }
    }

    /// All but what comes with the database and the stand-in.
    pub fn supply_own(&mut self, origin: &str, uses_stand_in: bool) -> Result<()> {
        self.supply("NEXT_PUBLIC_APP_URL", origin);
        let mut secrets = Vec::from(SECRETS);
        if self.given.get(EVENTS_URL).is_some() {
            secrets.push("EVENTS_SECRET");
            // It opens routes, so it is made up only where their tokens are samples.
            secrets.extend(uses_stand_in.then_some("SERVICE_SECRET"));
        }
        // Only for its own Postgres, whose rows it can adopt.
        if ["DATABASE_URL", "SEAL_SECRET_NEXT"].iter().all(|name| self.given.get(name).is_none()) {
            secrets.push("SEAL_SECRET");
        }
        let of_services = services::secrets(services::of(self.given));
        self.supply_secrets(secrets.into_iter().map(String::from).chain(of_services))
    }

    /// Random, and the same from run to run, so that sessions survive a restart.
    pub fn supply_secrets(&mut self, names: impl Iterator<Item = String>) -> Result<()> {
        let path = self.folder.join("secrets.env");
        let file = EnvFile::read(&path)?;
        let mut kept: BTreeMap<String, String> =
            file.settings().iter().map(|(name, value)| (name.into(), value.into())).collect();
        for name in names {
            let secret = kept.entry(name.clone()).or_insert_with(private_files::new_secret);
            self.supply(&name, &*secret);
        }
        private_files::write(&path, env_file::render(kept))
    }

    pub fn settings(&self) -> Settings {
        let all = self.given.with(&self.supplied);
        if self.is_remote { all.without(EVENTS_URL) } else { all }
    }
}
