//! Which OIDC tokens stand for a service.

use std::collections::BTreeMap;

use crate::Platform;

/// One `[[oidc]]` entry.
#[derive(Clone, Debug)]
pub struct Trust {
    pub issuer: String,
    /// `None` for the public URL.
    pub audience: Option<String>,
    /// Each claim must match one of its patterns.
    pub claims: BTreeMap<String, Vec<Claim>>,
}

/// A claim's value, or a pattern for one. None matches a value of another type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Claim {
    /// In a pattern, a final `*` matches any ending.
    Text(String),
    Flag(bool),
    Integer(i64),
}

impl Trust {
    /// The listed claims that a token does not match. `values` gives one's value, or its list's items.
    pub fn mismatches(&self, values: impl Fn(&str) -> Vec<Claim>) -> impl Iterator<Item = &str> {
        let is_met = move |name: &str, patterns: &[Claim]| {
            values(name).iter().any(|value| patterns.iter().any(|pattern| pattern.matches(value)))
        };
        self.claims
            .iter()
            .filter(move |(name, patterns)| !is_met(name, patterns))
            .map(|(name, _)| &**name)
    }

    pub fn platform(&self) -> Option<Platform> {
        Platform::of(&self.issuer)
    }

    /// Whether it lists this claim, with none but patterns that are so.
    pub fn limits(&self, claim: &str, is_so: impl Fn(&str) -> bool) -> bool {
        let patterns = self.claims.get(claim);
        patterns.is_some_and(|all| all.iter().all(|pattern| pattern.text().is_some_and(&is_so)))
    }
}

impl Claim {
    pub(crate) fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub(crate) fn matches(&self, value: &Self) -> bool {
        match (self.text().and_then(|pattern| pattern.strip_suffix('*')), value) {
            (Some(start), Self::Text(value)) => value.starts_with(start),
            _ => self == value,
        }
    }
}
