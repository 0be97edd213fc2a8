//! The folder `public/`.

use bytes::Bytes;

use crate::{Files, Part};

/// The files that are served to anyone.
#[derive(Clone, Debug, Default)]
pub struct Pages(pub Files);

impl Pages {
    /// The name and contents of the file at a URL's decoded path, which may leave out `.html` and
    /// `index.html`. Without an index, `/` is the account page.
    pub fn at(&self, path: &str) -> Option<(&str, &Bytes)> {
        let name = path.trim_matches('/');
        let names = match name {
            "" => vec!["index.html".into(), "account.html".into()],
            _ => vec![name.into(), format!("{name}.html"), format!("{name}/index.html")],
        };
        let find = |name: &String| self.0.0.get_key_value(&Part::Pages.path_of(name));
        names.iter().find_map(find).map(|(name, bytes)| (name.as_str(), bytes))
    }
}
