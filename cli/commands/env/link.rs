//! Which Vercel project a stage's settings belong in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use shared::config::{Settings, Site, is_loopback};

use crate::env_file::EnvFile;
use crate::projects;
use crate::stage::{Stage, for_shell};

/// The `vercel` command takes these in place of a link.
pub const IDS: [&str; 2] = ["VERCEL_ORG_ID", "VERCEL_PROJECT_ID"];

pub struct Link {
    /// The Hubgate project's.
    folder: PathBuf,
    /// Without them, `vercel` finds the project in that folder's own `repo.json`.
    ids: Option<Ids>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Ids {
    org_id: String,
    project_id: String,
}

impl Link {
    /// `is_asked` says that the user has named one of the linked project's environments.
    pub fn find(stage: &Stage, settings: &Settings, is_asked: bool) -> Result<Self> {
        let folder = projects::folder(projects::of(settings)).to_owned();
        let (file, names) = (stage.file.display(), IDS.join(" and "));
        // A `.env` is often the site's too, and its ids are then the site's.
        let of_file = Ids::in_file(&stage.file)?.filter(|_| !stage.is_usual());
        let ids = match of_file {
            Some(ids) => Some(ids),
            None if stage.name().is_some() => {
                bail!("a stage has a Vercel project of its own; put its {names} in {file}")
            }
            None if !stage.is_usual() && !is_asked => bail!(
                "{file} names no Vercel project. Put {names} in it, or name an environment of \
                 the linked one, as in --vercel preview"
            ),
            None => Ids::of(&Settings::from_env()).or_else(|| Ids::linked(&folder)),
        };
        // By itself, `vercel` would go on to a parent folder's link.
        ensure!(
            ids.is_some() || folder.join(".vercel/repo.json").exists(),
            "{0} is linked to no Vercel project; run `vercel link --cwd {0}`",
            for_shell(&folder)
        );
        Ok(Self { folder, ids })
    }

    /// Fails if this project is another stage's too, as after a copy or a second `vercel link`.
    pub fn ensure_no_other_stage_has_it(&self, stage: &Stage) -> Result<()> {
        let Some(Ids { project_id, .. }) = &self.ids else { return Ok(()) };
        let url = |settings: &Settings| settings.load::<Site>().ok().map(|site| site.url("/"));
        let own_url = url(&EnvFile::read(&stage.file)?.settings());
        for entry in fs::read_dir(".").context("cannot list the working folder")? {
            let Some(other) = Stage::of_file(entry?.file_name().as_ref()) else { continue };
            let is_backup = other.name().is_some_and(|name| name.starts_with("before-"));
            let (Ok(file), false) = (EnvFile::read(&other.file), is_backup) else { continue };
            let settings = file.settings();
            // With the same address it is the same deployment, and with a local one it is none.
            let is_another =
                url(&settings).is_some_and(|url| !is_loopback(&url) && Some(url) != own_url);
            let theirs =
                if other.is_usual() { Ids::linked(&self.folder) } else { Ids::of(&settings) };
            ensure!(
                !is_another || theirs.is_none_or(|ids| ids.project_id != *project_id),
                "this Vercel project is also that of {}, which has another public URL. Give each \
                 stage its own ids, and link only the project of .env",
                other.file.display()
            );
        }
        Ok(())
    }

    /// The `vercel` command, for this project.
    pub fn command(&self) -> Command {
        let mut command = Command::new("vercel");
        command.current_dir(&self.folder).envs(self.variables());
        command
    }

    /// The same, for the user to type.
    pub fn printed(&self, arguments: &str) -> String {
        let set = |(name, id): (&str, &String)| format!("{name}={} ", for_shell(id.as_ref()));
        format!("{}vercel {arguments}", self.variables().map(set).collect::<String>())
    }

    fn variables(&self) -> impl Iterator<Item = (&str, &String)> {
        IDS.into_iter().zip(self.ids.iter().flat_map(|ids| [&ids.org_id, &ids.project_id]))
    }
}

impl Ids {
    fn of(settings: &Settings) -> Option<Self> {
        let [org_id, project_id] = IDS.map(|name| settings.get(name).map(String::from));
        Some(Self { org_id: org_id?, project_id: project_id? })
    }

    fn in_file(path: &Path) -> Result<Option<Self>> {
        Ok(Self::of(&EnvFile::read(path)?.settings()))
    }

    fn linked(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&fs::read(folder.join(".vercel/project.json")).ok()?).ok()
    }
}
