use std::fmt;
use std::path::Path;

/// What is wrong with a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    pub file: String,
    pub line: usize,
    pub what: String,
}

/// The first mistake of each bad file.
#[derive(Clone, Debug, thiserror::Error)]
pub struct Mistakes(pub Vec<Mistake>);

impl Mistake {
    pub fn new(file: impl Into<String>, line: usize, what: impl Into<String>) -> Self {
        Self { file: file.into(), line, what: what.into() }
    }

    /// Such as `services/ci.toml:3`.
    pub fn place(&self) -> String {
        format!("{}:{}", self.file.escape_debug(), self.line)
    }
}

impl Mistakes {
    /// With each file named from the working folder, where `root` is the project's.
    pub fn under(mut self, root: &Path) -> Self {
        let root = root.strip_prefix(".").unwrap_or(root);
        for mistake in &mut self.0 {
            mistake.file = root.join(&mistake.file).display().to_string();
        }
        self
    }
}

impl IntoIterator for Mistakes {
    type Item = Mistake;
    type IntoIter = std::vec::IntoIter<Mistake>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place(), self.what)
    }
}

impl fmt::Display for Mistakes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("bad files:")?;
        self.0.iter().try_for_each(|mistake| write!(f, "\n  {mistake}"))
    }
}

/// The good values. The others' mistakes are added to `mistakes`.
pub fn sift<T>(
    results: impl IntoIterator<Item = Result<T, Mistake>>,
    mistakes: &mut Vec<Mistake>,
) -> Vec<T> {
    results.into_iter().filter_map(|result| result.map_err(|bad| mistakes.push(bad)).ok()).collect()
}

pub fn utf8<'a>(file: &str, bytes: &'a [u8]) -> Result<&'a str, Mistake> {
    str::from_utf8(bytes).map_err(|error| {
        Mistake::new(file, policy::toml::line_at(bytes, error.valid_up_to()), "save it as UTF-8")
    })
}
