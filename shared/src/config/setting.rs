/// A setting, declared where it is read. `hubgate generate` and `hubgate env` learn of it by
/// watching each function load, so a [`Load`](super::Load) must ask for all of its settings
/// whatever their values are.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// The environment variable.
    pub name: &'static str,
    /// For `.env.example` and the manual.
    pub meaning: &'static str,
}

impl Setting {
    /// Declares one.
    pub const fn new(name: &'static str, meaning: &'static str) -> Self {
        Self { name, meaning }
    }
}

impl From<&'static str> for Setting {
    fn from(name: &'static str) -> Self {
        Self::new(name, "")
    }
}

/// A setting that a function asked for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Asked {
    /// Empty if it was asked for by name alone.
    pub meaning: &'static str,
    /// Whether the function cannot start without it.
    pub is_required: bool,
}
