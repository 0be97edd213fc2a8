use include_dir::{Dir, include_dir};

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/operations");

/// A query that clients may run: one file of `operations/`, compiled in.
#[derive(Clone, Copy, Debug)]
pub struct Operation {
    /// The file's name, without `.graphql`.
    pub name: &'static str,
    /// The file's text.
    pub query: &'static str,
}

impl Operation {
    /// Every operation that comes with the library.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::all_in(&FILES)
    }

    /// Those of another folder that is compiled in.
    pub fn all_in(folder: &'static Dir<'static>) -> impl Iterator<Item = Self> {
        files(folder).filter_map(|(name, file)| Some(Self { name, query: file.contents_utf8()? }))
    }

    /// The operation with exactly this name.
    pub fn named(wanted: &str) -> Option<Self> {
        Self::named_in(&FILES, wanted)
    }

    /// The same in another folder.
    pub fn named_in(folder: &'static Dir<'static>, wanted: &str) -> Option<Self> {
        let (name, file) = files(folder).find(|(name, _)| *name == wanted)?;
        Some(Self { name, query: file.contents_utf8()? })
    }
}

fn files(
    folder: &'static Dir<'static>,
) -> impl Iterator<Item = (&'static str, &'static include_dir::File<'static>)> {
    folder.files().filter_map(|file| Some((file.path().to_str()?.strip_suffix(".graphql")?, file)))
}
