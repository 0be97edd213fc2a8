//! Settings, and the only code that reads the environment.

mod database;
pub(crate) mod database_uri;
mod debug;
pub(crate) mod http_client;
mod packed;
pub(crate) mod project;
mod services;
mod setting;
mod site;
pub(crate) mod time_limits;

use std::any::{Any, TypeId};
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use database::DatabaseUrl;
pub use debug::DebugAccess;
pub use packed::PACKED;
pub use services::ServiceFolder;
pub use setting::{Asked, Setting};
pub use site::{Site, is_loopback, parse_origin, parse_secure_url};
pub(crate) use time_limits::TimeLimits;

/// Settings that have a second name, which counts where the first is not set.
pub const ALIASES: [(&str, &str); 2] =
    [("NEXT_PUBLIC_APP_URL", "APP_URL"), ("DATABASE_URL", "POSTGRES_URL")];

/// Named values as people paste them. It has no `Debug`: it holds every secret.
#[derive(Default)]
pub struct Settings {
    values: BTreeMap<String, String>,
    project: Option<project::Source>,
    shared: Mutex<HashMap<TypeId, Arc<dyn Any + Send + Sync>>>,
    /// The names asked for, while [`Self::read_by`] watches.
    asked: Option<Mutex<BTreeMap<String, Asked>>>,
}

impl Settings {
    /// The process's environment, over what [`PACKED`] holds in it.
    pub fn from_env() -> Self {
        let environment: Self = std::env::vars_os()
            .map(|(name, value)| (name.display().to_string(), value.display().to_string()))
            .collect();
        match environment.get(PACKED) {
            Some(packed) => Self::unpack(packed).with(environment.iter()),
            None => environment,
        }
    }

    /// A copy in which each of `overrides` that has a value stands.
    pub fn with<N: AsRef<str>, V: AsRef<str>>(
        &self,
        overrides: impl IntoIterator<Item = (N, V)>,
    ) -> Self {
        let overrides: Vec<_> = overrides.into_iter().collect();
        let overrides = overrides.iter().map(|(name, value)| (name.as_ref(), value.as_ref()));
        Self { project: self.project.clone(), ..self.iter().chain(overrides).collect() }
    }

    /// A copy in which `name` has no value.
    pub fn without(&self, name: &str) -> Self {
        let mut copy = self.copy();
        copy.values.remove(name);
        copy
    }

    /// Builds `T` from the settings that it uses.
    pub fn load<T: Load>(&self) -> Result<T, Problems> {
        T::load(self)
    }

    /// Supplies the `Arc<T>` that is loaded from here on, unless there already is one. Returns
    /// the one that stands.
    #[doc(hidden)]
    pub fn supply<T: Send + Sync + 'static>(&self, part: Arc<T>) -> Arc<T> {
        let standing = self.shared().entry(TypeId::of::<T>()).or_insert(part.clone()).clone();
        standing.downcast().unwrap_or(part)
    }

    /// The settings that `load` asks for, whether or not they have a value.
    #[doc(hidden)]
    pub fn read_by<T>(&self, load: impl FnOnce(&Self) -> T) -> BTreeMap<String, Asked> {
        let watched = Self { asked: Some(Mutex::default()), ..self.copy() };
        load(&watched);
        watched.asked.and_then(|asked| asked.into_inner().ok()).unwrap_or_default()
    }

    /// The value under `name` or its alias. An empty value counts as missing.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.note(name, |_| {});
        self.values.get(name).map(String::as_str)
    }

    /// Every name and value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Parses a setting that may be absent. A complaint is static, so it cannot quote the value.
    pub fn optional<T>(
        &self,
        setting: impl Into<Setting>,
        parse: impl FnOnce(&str) -> Result<T, &'static str>,
    ) -> Result<Option<T>, Problems> {
        let Setting { name, meaning } = setting.into();
        self.note(name, |asked| asked.meaning = asked.meaning.max(meaning));
        let parsed = match self.get(name) {
            None => return Ok(None),
            Some(value) if value.contains(char::REPLACEMENT_CHARACTER) => Err("is not valid UTF-8"),
            Some(value) => parse(value),
        };
        parsed.map(Some).map_err(|complaint| Problems::one(name, complaint))
    }

    /// Parses a setting that has no default.
    pub fn required<T>(
        &self,
        setting: impl Into<Setting>,
        parse: impl FnOnce(&str) -> Result<T, &'static str>,
    ) -> Result<T, Problems> {
        let setting = setting.into();
        self.note(setting.name, |asked| asked.is_required = true);
        self.optional(setting, parse)?.ok_or_else(|| Problems::one(setting.name, "is not set"))
    }

    /// With the same values and project, and nothing loaded yet.
    fn copy(&self) -> Self {
        Self { values: self.values.clone(), project: self.project.clone(), ..Self::default() }
    }

    fn note(&self, name: &str, what: impl FnOnce(&mut Asked)) {
        if let Some(Ok(mut asked)) = self.asked.as_ref().map(Mutex::lock) {
            what(asked.entry(name.into()).or_default());
        }
    }

    fn shared(&self) -> MutexGuard<'_, HashMap<TypeId, Arc<dyn Any + Send + Sync>>> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Of two values with one name, the later stands.
impl<N: Into<String>, V: AsRef<str>> FromIterator<(N, V)> for Settings {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Self {
        let mut values: BTreeMap<String, String> = pairs
            .into_iter()
            .map(|(name, value)| (name.into(), as_meant(value.as_ref()).to_owned()))
            .filter(|(_, value)| !value.is_empty())
            .collect();
        for (name, alias) in ALIASES {
            if let Some(value) = values.get(alias).cloned() {
                values.entry(name.into()).or_insert(value);
            }
        }
        Self { values, ..Self::default() }
    }
}

fn as_meant(value: &str) -> &str {
    let value = value.trim();
    let unquoted = ['"', '\''].iter().find_map(|&q| value.strip_prefix(q)?.strip_suffix(q));
    unquoted.unwrap_or(value).trim()
}

/// Something that a function builds from its settings at start.
///
/// A tuple loads each of its parts and reports the problems of all. An `Arc<T>` is built once and
/// shared, so a process has one database pool and one GitHub client.
pub trait Load: Sized {
    /// Reads only the settings that `Self` uses.
    fn load(settings: &Settings) -> Result<Self, Problems>;
}

impl<T: Load + Send + Sync + 'static> Load for Arc<T> {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let known = settings.shared().get(&TypeId::of::<T>()).cloned();
        if let Some(known) = known.and_then(|known| known.downcast().ok()) {
            return Ok(known);
        }
        Ok(settings.supply(Self::new(T::load(settings)?)))
    }
}

/// Joins the results of reading several settings, keeping every problem.
pub trait All {
    /// The tuple of values.
    type Values;

    /// All the values, or all the problems.
    fn all(self) -> Result<Self::Values, Problems>;
}

macro_rules! tuples {
    ($(($($part:ident $index:tt),*))*) => {$(
        impl<$($part),*> All for ($(Result<$part, Problems>,)*) {
            type Values = ($($part,)*);

            fn all(self) -> Result<Self::Values, Problems> {
                let problems: Problems =
                    [$(self.$index.as_ref().err()),*].into_iter().flatten().cloned().collect();
                Ok(($(self.$index.map_err(|_| problems.clone())?,)*))
            }
        }

        impl<$($part: Load),*> Load for ($($part,)*) {
            fn load(settings: &Settings) -> Result<Self, Problems> {
                ($($part::load(settings),)*).all()
            }
        }
    )*};
}

tuples! {
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
}

/// What is wrong with the settings, by name, never with a value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Problems(BTreeMap<&'static str, &'static str>);

impl Problems {
    /// One bad setting.
    pub fn one(name: &'static str, complaint: &'static str) -> Self {
        Self([(name, complaint)].into())
    }

    /// Every value, or the problems of all.
    pub(crate) fn gather<T>(
        results: impl Iterator<Item = Result<T, Self>>,
    ) -> Result<Vec<T>, Self> {
        let results: Vec<_> = results.collect();
        let problems: Self =
            results.iter().filter_map(|result| result.as_ref().err()).cloned().collect();
        results.into_iter().collect::<Result<_, _>>().map_err(|_| problems)
    }

    /// Each setting's name and what is wrong with it.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.0.iter().map(|(name, complaint)| (*name, *complaint))
    }

    /// Whether nothing is wrong.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromIterator<Self> for Problems {
    fn from_iter<I: IntoIterator<Item = Self>>(problems: I) -> Self {
        Self(problems.into_iter().flat_map(|problems| problems.0).collect())
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("bad settings:")?;
        self.iter().try_for_each(|(name, complaint)| write!(f, "\n  {name} {complaint}"))
    }
}

impl std::error::Error for Problems {}
