//! The named services that the command works with.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use hubgate_macros::include_services;
use include_dir::Dir;
use policy::{BadFiles, Service, Services};
use shared::config::{ServiceFolder, Settings};

static COMPILED_IN: Dir<'_> = include_services!();

/// Those of the current folder, so that an installed command is not behind its files. Where there
/// are none, those that it was built with.
pub fn all() -> Result<Arc<Services>, BadFiles> {
    static ALL: LazyLock<Result<Arc<Services>, BadFiles>> = LazyLock::new(|| {
        let here = Services::read(Path::new("."))?;
        if here.0.is_empty() { ServiceFolder(&COMPILED_IN).parse() } else { Ok(here) }.map(Arc::new)
    });
    ALL.clone()
}

/// Those that routes get when they are loaded with these settings.
pub fn of(settings: &Settings) -> Arc<Services> {
    settings.supply(all().unwrap_or_default())
}

/// The secrets to make. A service that trusts an issuer needs none.
pub fn secrets() -> Vec<String> {
    let all = all().unwrap_or_default();
    all.0.values().filter(|service| service.trusts.is_empty()).map(Service::secret_name).collect()
}

/// Whether a setting is one of a service's that few have, and so is listed only if it is set.
pub fn is_rare(setting: &str) -> bool {
    let is_a_services =
        setting.strip_prefix("SERVICE_SECRET_").is_some_and(|name| name != "PREVIOUS");
    is_a_services && !secrets().iter().any(|secret| secret == setting)
}
