//! The settings of the project's named services.

use policy::{Service, Services};
use shared::config::Settings;

use super::projects;

/// How the name of a service's secret begins.
pub const SECRET: &str = "SERVICE_SECRET_";

pub fn of(settings: &Settings) -> &Services {
    &projects::of(settings).services
}

/// The secrets to make. A service that trusts an issuer needs none.
pub fn secrets(services: &Services) -> impl Iterator<Item = String> {
    services.0.values().filter(|service| service.trusts.is_empty()).map(Service::secret_name)
}

/// Whether a setting is one of a service's that few have, and so is listed only if it is set.
pub fn is_rare(settings: &Settings, name: &str) -> bool {
    let is_a_services = name.strip_prefix(SECRET).is_some_and(|rest| rest != "PREVIOUS");
    is_a_services && !secrets(of(settings)).any(|secret| secret == name)
}
