//! Following the project's folder as its files are saved.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use project::{CONFIG_FILE, Files, Folder, Mistake, Mistakes, Part, Project};

use crate::projects;

/// Looking, unlike the system's notices, also works in a container's shared folder.
const INTERVAL: Duration = Duration::from_millis(100);

pub struct Watch {
    root: PathBuf,
    /// The list that was last read.
    listed: Folder,
    /// The last good version of each file.
    good: Files,
}

impl Watch {
    /// Reads the project, which must be whole at first.
    pub fn start(root: &Path) -> Result<(Self, Project)> {
        let listed = Folder::list(root);
        let project = Project::listed(&listed).map_err(|mistakes| mistakes.under(root))?;
        let watch = Self { root: root.into(), listed, good: project.files.clone() };
        let project = projects::complete(project.at(root)).map_err(|bad| bad.under(root))?;
        Ok((watch, project))
    }

    /// Waits for the project to change. A bad file is reported, and its last good version stands in.
    pub async fn next(&mut self) -> Result<Project> {
        let mut before = self.listed.clone();
        loop {
            tokio::time::sleep(INTERVAL).await;
            let root = self.root.clone();
            let now = tokio::task::spawn_blocking(move || Folder::list(&root)).await?;
            // A list that is the same twice has no file that is half written.
            if now == before && now != self.listed {
                now.warnings.iter().for_each(|left_out| eprintln!("warning: {left_out}"));
                self.listed = now.clone();
                if let Some(project) = tokio::task::block_in_place(|| self.read()) {
                    return Ok(project);
                }
            }
            before = now;
        }
    }

    fn read(&mut self) -> Option<Project> {
        let (mut files, mut mistakes) = self.listed.read();
        // Without that file the whole folder may be gone, which is not the same as an empty one.
        if !files.0.contains_key(CONFIG_FILE) {
            self.report(mistakes);
            return None;
        }
        loop {
            let tried = files.0.clone();
            mistakes.iter().for_each(|mistake| self.restore(&mut files, &mistake.file));
            let is_stuck = !mistakes.is_empty() && files.0 == tried;
            self.report(mistakes);
            self.share_contents(&mut files);
            let parsed = Project::parse(files.clone()).map(|project| project.at(&self.root));
            match parsed.and_then(projects::complete) {
                Ok(project) => return self.accept(files).then_some(project),
                Err(_) if is_stuck => return None,
                Err(more) => mistakes = more.0,
            }
        }
    }

    /// Puts back the last good version of a file, or of all files in a folder.
    fn restore(&self, files: &mut Files, bad: &str) {
        let is_bad = |path: &str| Path::new(path).starts_with(bad);
        files.0.retain(|path, _| !is_bad(path));
        let good = self.good.0.iter().filter(|(path, _)| is_bad(path));
        files.0.extend(good.map(|(path, contents)| (path.clone(), contents.clone())));
    }

    /// Loaded routes are never freed, so each reload must not keep another copy of every page.
    fn share_contents(&self, files: &mut Files) {
        for (path, contents) in &mut files.0 {
            if let Some(same) = self.good.0.get(path).filter(|known| *known == contents) {
                *contents = same.clone();
            }
        }
    }

    /// Whether any of them is new.
    fn accept(&mut self, files: Files) -> bool {
        if files.of(Part::Migrations).ne(self.good.of(Part::Migrations)) {
            eprintln!("note: a migration has changed; `dev` applies it when it is next started");
        }
        std::mem::replace(&mut self.good, files).0 != self.good.0
    }

    fn report(&self, mistakes: Vec<Mistake>) {
        for mistake in Mistakes(mistakes).under(&self.root) {
            eprintln!(
                "error: {mistake}\n  `dev` goes on with the last good version, if there was one."
            );
        }
    }
}
