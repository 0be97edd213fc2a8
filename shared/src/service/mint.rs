//! Asking GitHub for a service's token, and explaining a refusal.

use std::sync::Arc;

use crate::config::{Load, Problems, Settings};
use crate::github::{App, InstallationToken, Level, Narrowing, rights};
use crate::model::Installation;
use crate::{Code, Error, Result};

pub(super) struct Mint {
    app: Arc<App>,
}

impl Load for Mint {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|app| Self { app })
    }
}

impl Mint {
    /// A `bad_request` is about a repository, or a permission that GitHub does not have.
    pub async fn token(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        match self.app.mint(id, narrowing).await {
            Err(error) if error.code() == Code::BadRequest && narrowing.permissions.is_some() => {
                let installation = self.app.installation(id).await?.ok_or(Code::NotAccessible)?;
                Err(not_granted(&installation, narrowing).unwrap_or(error))
            }
            outcome => outcome,
        }
    }
}

/// The error for the permissions that are asked for and not accepted, if there are any.
pub(super) fn not_granted(installation: &Installation, narrowing: &Narrowing) -> Option<Error> {
    let accepted = |name: &str| Level::named(installation.permissions.get(name)?.as_str()?);
    let lacking = narrowing.permissions.iter().flatten();
    let lacking = lacking
        .filter(|(name, level)| rights::is_permission(name) && accepted(name) < Some(**level));
    let lacking: Vec<_> = lacking.map(|(name, level)| format!("{name}={level}")).collect();
    let message = format!(
        "The installation has not accepted {}. The app must ask for that in its settings on \
         GitHub, and the installation's owner must then accept it at `url`.",
        lacking.join(", ")
    );
    let error = Error::new(Code::PermissionNotGranted, message);
    (!lacking.is_empty())
        .then(|| installation.html_url.iter().fold(error, |error, url| error.mended_at(&**url)))
}
