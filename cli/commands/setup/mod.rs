//! `hubgate setup`: from nothing to a GitHub App and a complete `.env`.

mod manifest;
mod next_steps;
mod progress;
mod questions;
mod scope;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use policy::Services;
use progress::Progress;
use project::Project;
use scope::Scope;
use shared::config::{Settings, Site, is_loopback};
use shared::github::App;
use time::OffsetDateTime;

use crate::env_file::{self, EnvFile};
use crate::stage::Stage;
use crate::{private_files, projects, server, services};

const APP_SETTINGS: [&str; 4] =
    ["GITHUB_APP_ID", "GITHUB_CLIENT_ID", "GITHUB_CLIENT_SECRET", "GITHUB_PRIVATE_KEY"];
const OWN_SECRETS: [&str; 3] = ["TOKEN_ENCRYPTION_KEY", "AUTH_SESSION_SECRET", "CRON_SECRET"];
const WEBHOOK_SECRET: &str = "GITHUB_WEBHOOK_SECRET";

type Values = BTreeMap<String, String>;

#[derive(clap::Args)]
pub struct Args {
    /// The public URL, such as `https://app.example.com` or `http://localhost:3000`
    #[arg(long)]
    url: Option<String>,

    /// The organization that will own the app [default: your own account]
    #[arg(long, value_name = "ORG")]
    owner: Option<String>,

    /// The app's name, which you can still change on GitHub's page
    #[arg(long)]
    name: Option<String>,

    /// The address of GitHub Enterprise Server or GHE.com
    #[arg(long, value_name = "URL")]
    github_url: Option<String>,

    /// Let any account install the app and sign in, not only its owner
    #[arg(long)]
    public: bool,

    /// A permission beyond reading the basics, such as issues=write; repeat it for more
    #[arg(long = "permission", value_name = "NAME=LEVEL")]
    permissions: Vec<String>,

    /// A further event to subscribe to, such as issues; repeat it for more
    #[arg(long = "event", value_name = "NAME")]
    events: Vec<String>,

    /// Create an app although the file has one. The old file is kept beside the new
    #[arg(long)]
    replace: bool,

    /// Print the link without opening a browser
    #[arg(long)]
    no_open: bool,
}

pub async fn run(args: Args, stage: &Stage, project: Project) -> Result<ExitCode> {
    let path = &stage.file;
    let scope = Scope::new(&args.permissions, &args.events, &project.services)?;
    let file = EnvFile::read(path)?;
    private_files::check_writable(path)?;
    let saved = projects::settings(project).with(file.values());
    let services = services::of(&saved);
    let settings = env_file::under_environment(&saved, path);
    let progress_file = progress::path_for(stage)?;
    let unfinished = Progress::load(&progress_file)?;

    if unfinished.is_none() && !args.replace && APP_SETTINGS.iter().any(|n| saved.get(n).is_some())
    {
        println!("{} already has a GitHub App. To create another, add --replace.", path.display());
        if !(args.permissions.is_empty() && args.events.is_empty()) {
            println!(
                "Its permissions and events are unchanged; only its page on GitHub sets them."
            );
        }
        let written = save(path, Values::new(), false, services)?;
        if let Ok(site) = settings.load() {
            next_steps::print(stage, projects::of(&settings), &site, has_database(&written));
        }
        return Ok(ExitCode::SUCCESS);
    }

    let mut progress = match unfinished {
        Some(progress) => {
            println!("Finishing the setup that was interrupted.");
            // Once taken over, a signal no longer ends the process.
            drop(server::interruption()?);
            progress
        }
        None => {
            let plan = questions::ask(&args, scope, &settings, &saved)?;
            let code = tokio::select! {
                () = server::interruption()? => bail!("interrupted; nothing was written"),
                code = manifest::have_user_create_app(&plan, &settings, !args.no_open) => code?,
            };
            Progress::begin(progress_file, plan, code, args.replace)
        }
    };

    // From here on Ctrl-C is ignored, and each step is on disk before the next begins.
    let mut values = progress.credentials(&settings).await?;
    let issued_secret = values.get(WEBHOOK_SECRET).cloned();
    let kept_secret = saved.get(WEBHOOK_SECRET).filter(|_| !progress.replace).map(String::from);
    let secret =
        kept_secret.or_else(|| issued_secret.clone()).unwrap_or_else(private_files::new_secret);
    values.insert(WEBHOOK_SECRET.into(), secret.clone());
    // Only a new app gets one, since it has no session or grant that would fail.
    if saved.get("SEAL_SECRET").or(saved.get("SEAL_SECRET_NEXT")).is_none() {
        values.insert("SEAL_SECRET".into(), private_files::new_secret());
    }
    let written =
        save(path, values, progress.replace, services).map_err(|error| progress.rescue(error))?;

    let settings = settings.with(written.iter());
    let site: Site = settings.load()?;
    if issued_secret.as_ref() != Some(&secret) && !is_loopback(&site.url("/")) {
        let told = settings.load::<App>()?.set_hook_secret(&secret).await;
        told.context("the app is saved, but GitHub lacks its webhook secret; run setup again")?;
    }
    progress.finish()?;
    next_steps::print(stage, projects::of(&settings), &site, has_database(&written));
    Ok(ExitCode::SUCCESS)
}

fn has_database(written: &Settings) -> bool {
    written.get("DATABASE_URL").is_some()
}

/// Adds `values`, and any secret that is missing. Only with `replace` does a value change.
fn save(path: &Path, mut values: Values, replace: bool, services: &Services) -> Result<Settings> {
    // Read again: minutes have passed, in which the user may have edited it.
    let file = EnvFile::read(path)?;
    let saved = file.settings();
    let secrets = OWN_SECRETS.map(String::from).into_iter().chain(services::secrets(services));
    for name in secrets.filter(|name| saved.get(name).is_none()) {
        values.insert(name, private_files::new_secret());
    }
    values.retain(|name, value| saved.get(name) != Some(value.trim()));
    let changed: Vec<_> = values.keys().filter(|name| saved.get(name).is_some()).cloned().collect();

    let mut text = if changed.is_empty() {
        file.text
    } else if replace {
        let backup = path
            .with_added_extension(format!("before-{}", OffsetDateTime::now_utc().unix_timestamp()));
        private_files::write(&backup, fs::read(path)?)?;
        println!("The old file is now {}.", backup.display());
        file.without(&changed)
    } else {
        bail!("{} has other values for {}; remove them", path.display(), changed.join(", "));
    };
    if values.is_empty() {
        return Ok(saved);
    }
    if !text.is_empty() && !text.ends_with('\n') {
        text.push('\n');
    }
    text += &env_file::render(&values);
    private_files::write(path, &text)?;
    println!("Wrote {} settings to {}.", values.len(), path.display());
    Ok(EnvFile::parse(text.as_bytes())?.settings())
}
