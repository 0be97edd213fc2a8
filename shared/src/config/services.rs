//! The named services, which only the functions that need them have compiled in.

use std::sync::Arc;

use include_dir::Dir;
use policy::{BadFiles, Services};

use super::{Load, Problems, Settings};

/// `services/`, as [`Route::with_services`](crate::Route::with_services) supplies it.
pub struct ServiceFolder(pub &'static Dir<'static>);

impl ServiceFolder {
    /// Its services.
    pub fn parse(&self) -> Result<Services, BadFiles> {
        Services::parse(self.0.files().map(|file| (file.path().to_string_lossy(), file.contents())))
    }
}

impl Load for ServiceFolder {
    fn load(_: &Settings) -> Result<Self, Problems> {
        Err(Problems::one("services/", "is not compiled into this route; add with_services to it"))
    }
}

impl Load for Services {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let bad = |_| Problems::one("services/", "has a bad file, which `hubgate check` names");
        settings.load::<Arc<ServiceFolder>>()?.parse().map_err(bad)
    }
}
