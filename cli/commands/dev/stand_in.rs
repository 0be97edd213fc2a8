//! The stand-in as `dev` runs it.

use std::path::{Path, PathBuf};
use std::{fs, iter};

use anyhow::{Context, Result, bail};
use policy::{Level, Platform, Services};
use shared::config::Site;
use tokio::net::TcpListener;

use super::defaults::Defaults;
use crate::stand_in::{Registration, StandIn, World};
use crate::{env_file, private_files, server};

/// The sample app may write all that the stand-in has, and gets its events.
const FOR_BOTS: [&str; 5] = ["checks", "contents", "issues", "pull_requests", "statuses"];
const EVENTS: [&str; 10] = [
    "create",
    "delete",
    "issue_comment",
    "issues",
    "label",
    "pull_request",
    "pull_request_review",
    "pull_request_review_comment",
    "push",
    "status",
];

pub async fn start(defaults: &mut Defaults<'_>, folder: &Path) -> Result<StandIn> {
    let file = folder.join("stand-in.json");
    let world: World = match fs::read(&file) {
        Ok(json) => serde_json::from_slice(&json).with_context(|| {
            format!("cannot read {}; delete it to start afresh", file.display())
        })?,
        Err(_) => World::sample(),
    };
    start_with(defaults, world, kept_address(folder).await?, Some(file))
}

/// With no `file`, it keeps nothing.
pub fn start_with(
    defaults: &mut Defaults<'_>,
    mut world: World,
    (listener, origin): (TcpListener, String),
    file: Option<PathBuf>,
) -> Result<StandIn> {
    let settings = defaults.settings();
    let mut app = world.app.take().map_or_else(Registration::generate, Ok)?;
    app.point_at(&settings.load()?);
    app.webhook_secret = settings.get("GITHUB_WEBHOOK_SECRET").map(String::from);
    app.permissions.extend(FOR_BOTS.map(|name| (name.into(), "write".into())));
    app.events.retain(|event| !EVENTS.contains(&event.as_str()));
    app.events.extend(EVENTS.map(String::from));
    app.slug = settings.get("GITHUB_APP_NAME").unwrap_or(&app.slug).into();
    for (name, value) in app.settings() {
        defaults.supply(name, value);
    }
    world.app = Some(app);

    defaults.supply("GITHUB_SERVER_URL", &origin);
    let stand_in = StandIn::new(origin, world, file)?;
    tokio::spawn(stand_in.clone().serve(listener));
    Ok(stand_in)
}

/// Gives the app the permissions that the services ask for, has them trust the stand-in in place of
/// Actions, and writes a job's variables.
pub fn serve_services(
    stand_in: &StandIn,
    services: &mut Services,
    defaults: &Defaults<'_>,
) -> Result<()> {
    if let Some(app) = &mut stand_in.world().app {
        for (name, level) in services.0.values().flat_map(|service| &service.ceiling.permissions) {
            if app.permissions.get(name).and_then(|level| Level::named(level)) < Some(*level) {
                app.permissions.insert(name.clone(), level.to_string());
            }
        }
    }
    let trusts = services.0.values_mut().flat_map(|service| &mut service.trusts);
    for trust in trusts.filter(|trust| trust.platform() == Some(Platform::Actions)) {
        trust.issuer = stand_in.issuer();
    }
    let places = [
        ("HUBGATE_URL", defaults.settings().load::<Site>()?.origin().into()),
        ("GITHUB_SERVER_URL", stand_in.origin().into()),
    ];
    private_files::write(
        &defaults.folder.join("job.env"),
        env_file::render(stand_in.job("acme/api").into_iter().chain(places)),
    )
}

/// The same from run to run, since the URLs in an event that waits have it. It is below the range
/// from which systems number outgoing connections, so that none of those takes it meanwhile.
async fn kept_address(folder: &Path) -> Result<(TcpListener, String)> {
    let file = folder.join("stand-in.port");
    let kept: Option<u16> =
        fs::read_to_string(&file).ok().and_then(|port| port.trim().parse().ok());
    let random = || 30_000 + u16::from_le_bytes(shared::crypto::random()) % 2_700;
    for port in kept.into_iter().chain(iter::repeat_with(random).take(100)) {
        match server::listen(port).await {
            Ok(address) => return private_files::write(&file, port.to_string()).map(|()| address),
            Err(_) if kept == Some(port) => eprintln!(
                "warning: the stand-in's port {port} is taken, so it moves. The URLs in earlier events lead nowhere."
            ),
            Err(_) => {}
        }
    }
    bail!("no port is free for the stand-in")
}
