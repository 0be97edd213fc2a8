//! The named services of a route that has no project, as format version 3 compiled them in.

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
