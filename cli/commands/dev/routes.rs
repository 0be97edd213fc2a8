//! Loading every route for a project, at first and after each change.

use std::sync::Arc;

use anyhow::Result;
use project::Project;
use shared::config::Settings;
use shared::db::Database;
use shared::github::GitHub;
use shared::http::Function;
use shared::unstable::Source;

use super::defaults::Defaults;
use super::stand_in;
use crate::dev_lock::{self, DevLock};
use crate::stand_in::StandIn;
use crate::{env_file, functions, private_files, services};

pub struct Routes<'a> {
    pub defaults: Defaults<'a>,
    stand_in: Option<StandIn>,
    lock: &'a DevLock,
    /// Where `dev` listens.
    origin: &'a str,
    /// Loaded routes are never freed, so all versions of them share these.
    connections: Option<(Arc<Database>, Arc<GitHub>)>,
}

impl<'a> Routes<'a> {
    pub fn new(
        defaults: Defaults<'a>,
        stand_in: Option<StandIn>,
        lock: &'a DevLock,
        origin: &'a str,
    ) -> Self {
        Self { defaults, stand_in, lock, origin, connections: None }
    }

    /// Also writes the settings in use to `dev.env`.
    pub fn load(&mut self, mut project: Project) -> Result<(Settings, Function)> {
        self.defaults.supply_secrets(services::secrets(&project.services))?;
        if let Some(stand_in) = &self.stand_in {
            stand_in::serve_services(stand_in, &mut project.services, &self.defaults)?;
        }
        let settings = Source::Read(project.into()).attach(&self.defaults.settings());
        if let Some((database, github)) = self.connections.clone() {
            settings.supply(database);
            settings.supply(github);
        }
        let function = functions::load(&settings)?;
        self.connections = Some(settings.load()?);

        let asked = functions::asked(&settings);
        let in_use = asked.keys().filter_map(|name| Some((name.as_str(), settings.get(name)?)));
        let in_use = in_use
            .chain([(dev_lock::SETTING, self.lock.path.as_str()), ("HUBGATE_URL", self.origin)]);
        private_files::write(&self.defaults.folder.join("dev.env"), env_file::render(in_use))?;
        Ok((settings, function))
    }
}
