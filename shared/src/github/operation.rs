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
    /// Every allowed operation.
    pub fn all() -> impl Iterator<Item = Self> {
        files().filter_map(|(name, file)| Some(Self { name, query: file.contents_utf8()? }))
    }

    /// The operation with exactly this name.
    pub fn named(wanted: &str) -> Option<Self> {
        let (name, file) = files().find(|(name, _)| *name == wanted)?;
        Some(Self { name, query: file.contents_utf8()? })
    }
}

fn files() -> impl Iterator<Item = (&'static str, &'static include_dir::File<'static>)> {
    FILES.files().filter_map(|file| Some((file.path().to_str()?.strip_suffix(".graphql")?, file)))
}
