//! GitHub issues an app's credentials once. This keeps them on disk until `.env` has them.

use std::fs;
use std::io::ErrorKind;
use std::path::{self, Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Error, Result, bail};
use http::StatusCode;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use shared::config::Settings;
use shared::github::Hosts;

use super::questions::Plan;
use super::{Values, WEBHOOK_SECRET};
use crate::stage::Stage;
use crate::{env_file, private_files};

#[derive(Deserialize, Serialize)]
pub struct Progress {
    #[serde(skip)]
    path: PathBuf,
    pub replace: bool,
    /// Until it is traded for the credentials, which then join `values`.
    code: Option<String>,
    values: Values,
}

#[derive(Deserialize)]
struct Issued {
    id: u64,
    slug: String,
    client_id: String,
    client_secret: String,
    pem: String,
    webhook_secret: Option<String>,
    #[serde(default)]
    owner: serde_json::Value,
}

/// Each file of settings has its own, so that one stage's app never lands in another's file.
pub fn path_for(stage: &Stage) -> Result<PathBuf> {
    let file = path::absolute(&stage.file)?;
    let file = file.strip_prefix(std::env::current_dir()?).unwrap_or(&file);
    let hash = hex::encode(&Sha256::digest(file.as_os_str().as_encoded_bytes())[..8]);
    let name = if stage.is_usual() { "setup.json".into() } else { format!("setup-{hash}.json") };
    Ok(private_files::folder()?.join(name))
}

impl Progress {
    pub fn begin(path: PathBuf, plan: Plan, code: String, replace: bool) -> Self {
        Self { path, replace, code: Some(code), values: plan.values }
    }

    pub fn load(path: &Path) -> Result<Option<Self>> {
        let saved: Self = match fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            json => serde_json::from_slice(&json?)
                .with_context(|| format!("cannot read {}", path.display()))?,
        };
        Ok(Some(Self { path: path.into(), ..saved }))
    }

    pub fn finish(&self) -> Result<()> {
        match fs::remove_file(&self.path) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// The new app's settings.
    pub async fn credentials(&mut self, settings: &Settings) -> Result<Values> {
        if let Some(code) = &self.code {
            // If a save fails, `.env` may still be written, and `rescue` is there if it is not.
            self.save().ok();
            let Some(values) = convert(code, &settings.with(&self.values)).await? else {
                self.finish()?;
                bail!(
                    "GitHub's code is used or expired; delete the app in GitHub's settings, and run setup again"
                );
            };
            self.values.extend(values);
            self.code = None;
            self.save().ok();
        }
        Ok(self.values.clone())
    }

    /// Explains where the credentials are after `.env` could not be written.
    pub fn rescue(&self, error: Error) -> Error {
        if self.save().is_ok() {
            return error
                .context("the credentials are safe in .hubgate; mend this and run setup again");
        }
        println!("{}", env_file::render(&self.values));
        error.context(
            "no file could be written; save the credentials above, which exist nowhere else",
        )
    }

    fn save(&self) -> Result<()> {
        private_files::write(&self.path, serde_json::to_vec(self)?)
    }
}

/// `None` if the code is used or expired.
async fn convert(code: &str, settings: &Settings) -> Result<Option<Values>> {
    const RETRY: &str = "GitHub did not hand over the credentials; run setup again within the hour";
    let hosts: Hosts = settings.load()?;
    let url = hosts.api(&format!("/app-manifests/{code}/conversions"));
    let client = shared::tls::http_client(settings)?.timeout(Duration::from_secs(30)).build()?;
    let request = client.post(url).header("accept", "application/vnd.github+json").body("");
    let response = request.send().await.map_err(reqwest::Error::without_url).context(RETRY)?;
    if response.status() == StatusCode::NOT_FOUND {
        return Ok(None);
    }
    let issued = async { response.error_for_status()?.json::<Issued>().await };
    let issued = issued.await.map_err(reqwest::Error::without_url).context(RETRY)?;

    // An enterprise has a slug in place of a login.
    let slug = match issued.owner["login"].as_str().or(issued.owner["slug"].as_str()) {
        Some(owner) if hosts.is_ghe_com() => {
            format!("{owner}/{}", issued.slug)
        }
        _ => issued.slug,
    };
    let values = [
        ("GITHUB_APP_ID", issued.id.to_string()),
        ("GITHUB_APP_NAME", slug),
        ("GITHUB_CLIENT_ID", issued.client_id),
        ("GITHUB_CLIENT_SECRET", issued.client_secret),
        ("GITHUB_PRIVATE_KEY", issued.pem),
    ];
    let secret = issued.webhook_secret.map(|secret| (WEBHOOK_SECRET, secret));
    Ok(Some(values.into_iter().chain(secret).map(|(name, value)| (name.into(), value)).collect()))
}
