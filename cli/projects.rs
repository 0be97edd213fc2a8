//! Finding and reading the project that the command works with.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, ensure};
use bytes::Bytes;
use project::{CONFIG_FILE, Files, Folder, Mistake, Mistakes, Part, Project, Schedule};
use shared::config::Settings;
use shared::http::Route;
use shared::unstable::Source;

use super::sources::is_checkout;
use super::{operations, pages, routes};

/// Where `init` makes a project.
pub const FOLDER: &str = "hubgate";

/// The project's folder: the named one, or else the working folder or its `hubgate/`.
pub fn find(named: Option<&Path>) -> Result<Option<PathBuf>> {
    if let Some(root) = named {
        let shown = root.display();
        ensure!(is_project(root), "{shown} has no {CONFIG_FILE}; `hubgate init` makes a project");
        return Ok(Some(root.into()));
    }
    let found = [".", FOLDER].into_iter().find(|root| is_project(root.as_ref()));
    let has = |root: &str, part: Part| Path::new(root).join(part.folder()).is_dir();
    if found.is_none() && Part::ALL.iter().any(|part| has(FOLDER, *part)) {
        eprintln!("warning: {FOLDER}/ has no {CONFIG_FILE}, so its files are not used");
    } else if found == Some(FOLDER) && services_here().is_ok_and(|here| !here.0.is_empty()) {
        eprintln!("warning: services/ is not used, since the project is {FOLDER}/");
    }
    Ok(found.map(Into::into))
}

pub fn is_project(root: &Path) -> bool {
    root.join(CONFIG_FILE).symlink_metadata().is_ok()
}

/// The project in `root`. Without one, it is what was compiled in, and `./services`.
pub fn read(root: Option<&Path>) -> Result<Project, Mistakes> {
    match root {
        Some(root) => complete(Project::read(root)?).map_err(|mistakes| mistakes.under(root)),
        None => compiled_in(),
    }
}

/// Checks a project against what Hubgate has of its own, and adds Hubgate's pages to it.
pub fn complete(mut project: Project) -> Result<Project, Mistakes> {
    let mut mistakes = Vec::from_iter(unknown_crons(&project));
    let operations = operations::all(&project).unwrap_or_else(|bad| {
        mistakes.extend(bad);
        Vec::new()
    });
    if !mistakes.is_empty() {
        return Err(Mistakes(mistakes));
    }
    // A checkout has those pages in its own folder.
    if !project.root.as_deref().is_some_and(is_checkout) {
        for (path, contents) in embedded(Part::Pages).0 {
            project.files.0.entry(path).or_insert(contents);
        }
    }
    pages::list_operations(&mut project.files, &operations);
    Ok(project)
}

fn unknown_crons(project: &Project) -> impl Iterator<Item = Mistake> {
    let crons = routes::ALL.iter().map(|(_, endpoint, _)| endpoint.0);
    let crons = crons.filter(|route| route.minutes().is_some());
    let names: Vec<_> = crons.map(|route| route.cron_name()).collect();
    project.config.schedules.iter().filter_map(move |schedule| {
        let (cron, known) = (schedule.cron.escape_debug(), names.join(", "));
        let what = format!("{cron} is no cron; there are {known}");
        (!names.contains(&&*schedule.cron)).then(|| Mistake::new(CONFIG_FILE, schedule.line, what))
    })
}

/// What `hubgate.toml` says of a cron.
pub fn schedule<'a>(project: &'a Project, cron: &Route) -> Option<&'a Schedule> {
    project.config.schedules.iter().find(|schedule| schedule.cron == cron.cron_name())
}

fn compiled_in() -> Result<Project, Mistakes> {
    let here = services_here()?;
    let files_of = |part| match part {
        Part::Services if !here.0.is_empty() => here.clone(),
        _ => embedded(part),
    };
    Project::parse(Files(Part::ALL.into_iter().flat_map(|part| files_of(part).0).collect()))
}

fn services_here() -> Result<Files, Mistakes> {
    Ok(Project::listed(&Folder::list_part(".".as_ref(), Part::Services))?.files)
}

/// What `build.rs` has packed.
fn embedded(part: Part) -> Files {
    let packed: &[u8] = match part {
        Part::Operations => shared::serve!(@packed "operations.packed"),
        Part::Services => shared::serve!(@packed "services.packed"),
        Part::Pages => shared::serve!(@packed "pages.packed"),
        Part::Migrations => shared::serve!(@packed "migrations.packed"),
    };
    Files::unpack(part, Bytes::from_static(packed)).expect("this build packed it")
}

/// Where a project's link to Vercel lies. With no project, that is the working folder.
pub fn folder(project: &Project) -> &Path {
    project.root.as_deref().unwrap_or(".".as_ref())
}

/// Settings that have this project, and no value.
pub fn settings(project: impl Into<Arc<Project>>) -> Settings {
    Source::Read(project.into()).attach(&Settings::default())
}

/// The project of a command's settings.
pub fn of(settings: &Settings) -> &Arc<Project> {
    match Source::of(settings) {
        Some(Source::Read(project)) => project,
        _ => unreachable!("a command's settings begin with `projects::settings`"),
    }
}
