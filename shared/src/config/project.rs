//! Where the user's operations, services and pages come from. A handler names the part that it
//! needs, and only that part is read.

use std::path::PathBuf;
use std::sync::Arc;
use std::{env, fs};

use bytes::Bytes;
use policy::Services;
use project::{Files, Operations, Pages, Part, Project, Unusable};

use super::{Load, Problems, ServiceFolder, Settings};

/// The setting that names a folder of packed files, from the folder of the function's binary.
pub const PROJECT_FILES: &str = "HUBGATE_PROJECT_FILES";

/// The folder in which `hubgate build` puts them.
pub const PACKED_FOLDER: &str = "hubgate-project";

/// Where a process has its project from.
#[derive(Clone)]
pub enum Source {
    /// The command has read it.
    Read(Arc<Project>),
    /// A folder with a packed file for each part that the function needs.
    Packed(PathBuf),
    /// A build from source has packed it into the binary.
    Embedded(Embedded),
}

/// The packed files that `build.rs` made.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "each is the folder of its name")]
pub struct Embedded {
    pub operations: &'static [u8],
    pub services: &'static [u8],
    pub pages: &'static [u8],
}

impl Source {
    /// The packed files beside this binary. With the setting, a missing folder is an error too.
    /// Without it, a zip of `hubgate build` still works in a template of the user's own.
    pub(crate) fn packed(settings: &Settings) -> Option<Self> {
        let named = settings.get(PROJECT_FILES);
        let binary = env::current_exe().unwrap_or_default();
        let folder = binary.with_file_name(named.unwrap_or(PACKED_FOLDER));
        (named.is_some() || folder.exists()).then_some(Self::Packed(folder))
    }

    /// The same settings, with this as their project.
    pub fn attach(self, settings: &Settings) -> Settings {
        Settings { project: Some(self), ..settings.copy() }
    }

    /// The project of these settings.
    pub fn of(settings: &Settings) -> Option<&Self> {
        settings.project.as_ref()
    }
}

fn files(settings: &Settings, part: Part) -> Result<Files, Problems> {
    let problem = |complaint| Problems::one(part.packed_name(), complaint);
    let packed = match (Source::of(settings), part) {
        (Some(Source::Read(project)), _) => return Ok(project.files.only(part)),
        (Some(Source::Packed(folder)), _) => fs::read(folder.join(part.packed_name()))
            .map_err(|_| problem("cannot be read beside the function; run `hubgate build` again"))?
            .into(),
        (Some(Source::Embedded(all)), Part::Operations) => Bytes::from_static(all.operations),
        (Some(Source::Embedded(all)), Part::Services) => Bytes::from_static(all.services),
        (Some(Source::Embedded(all)), Part::Pages) => Bytes::from_static(all.pages),
        _ => {
            let complaint =
                "is not in this function; run `hubgate generate`, which writes its main";
            return Err(Problems::one(part.folder(), complaint));
        }
    };
    Files::unpack(part, packed).map_err(|why| match why {
        Unusable::Damaged => problem("is damaged"),
        Unusable::OtherVersion => problem("was packed by another version of Hubgate"),
    })
}

impl Load for Operations {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        files(settings, Part::Operations).map(Self)
    }
}

impl Load for Pages {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        files(settings, Part::Pages).map(Self)
    }
}

impl Load for Services {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let parsed = match (Source::of(settings), settings.load::<Arc<ServiceFolder>>()) {
            (Some(Source::Read(project)), _) => return Ok(project.services.clone()),
            (None, Ok(folder)) => folder.parse(),
            _ => Self::parse(files(settings, Part::Services)?.of(Part::Services)),
        };
        parsed
            .map_err(|_| Problems::one("services/", "has a bad file, which `hubgate check` names"))
    }
}
