use std::collections::BTreeMap;

use bytes::Bytes;

/// One of a project's folders. A function reads only the parts that its handlers name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Operations,
    Services,
    Pages,
    Migrations,
}

impl Part {
    pub const ALL: [Self; 4] = [Self::Operations, Self::Services, Self::Pages, Self::Migrations];

    /// From the project's root.
    pub const fn folder(self) -> &'static str {
        match self {
            Self::Operations => "operations/",
            Self::Services => "services/",
            Self::Pages => "public/",
            Self::Migrations => "migrations/own/",
        }
    }

    /// How the names of its files end. A page may have any name, and lie in a subfolder.
    pub(crate) const fn ending(self) -> &'static str {
        match self {
            Self::Operations => ".graphql",
            Self::Services => ".toml",
            Self::Pages => "",
            Self::Migrations => ".sql",
        }
    }

    pub fn path_of(self, name: &str) -> String {
        [self.folder(), name].concat()
    }
}

/// Files by their paths from the project's root.
#[derive(Clone, Debug, Default)]
pub struct Files(pub BTreeMap<String, Bytes>);

impl Files {
    /// Those of one part, by their paths from its folder.
    pub fn of(&self, part: Part) -> impl Iterator<Item = (&str, &Bytes)> {
        let from_there = self.0.range(part.folder().to_owned()..);
        from_there.map_while(move |(path, bytes)| Some((path.strip_prefix(part.folder())?, bytes)))
    }

    /// A copy with only those of one part.
    pub fn only(&self, part: Part) -> Self {
        Self(self.of(part).map(|(name, bytes)| (part.path_of(name), bytes.clone())).collect())
    }
}
