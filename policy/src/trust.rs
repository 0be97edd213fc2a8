//! Which OIDC tokens stand for a service.

use std::collections::BTreeMap;

use url::Url;

/// GitHub Actions' issuer on github.com.
pub const ACTIONS: &str = "https://token.actions.githubusercontent.com";

/// One `[[oidc]]` entry.
#[derive(Clone, Debug)]
pub struct Trust {
    pub issuer: String,
    /// `None` for the public URL.
    pub audience: Option<String>,
    /// Each claim must match one of its patterns.
    pub claims: BTreeMap<String, Vec<String>>,
}

/// An issuer from which anyone can get a token, with names of their own choosing in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Platform {
    Actions,
    Vercel,
}

impl Trust {
    /// The listed claims that a token does not match. `claim` gives one's value, if that is text.
    pub fn mismatches<'t>(
        &self,
        claim: impl Fn(&str) -> Option<&'t str>,
    ) -> impl Iterator<Item = &str> {
        let is_met = move |name: &str, patterns: &[String]| {
            claim(name).is_some_and(|value| patterns.iter().any(|pattern| matches(pattern, value)))
        };
        self.claims
            .iter()
            .filter(move |(name, patterns)| !is_met(name, patterns))
            .map(|(name, _)| &**name)
    }

    pub fn platform(&self) -> Option<Platform> {
        let url = Url::parse(&self.issuer).ok()?;
        let host = url.host_str()?.trim_end_matches('.');
        // GHE.com has a host for each enterprise, and Enterprise Server a path.
        let is_actions =
            host.starts_with("token.actions.") || url.path().starts_with("/_services/token");
        is_actions
            .then_some(Platform::Actions)
            .or((host == "oidc.vercel.com").then_some(Platform::Vercel))
    }
}

impl Platform {
    /// The claims that no stranger can come to have. An entry must list one.
    pub fn ids(self) -> [&'static str; 2] {
        match self {
            Self::Actions => ["repository_id", "repository_owner_id"],
            Self::Vercel => ["owner_id", "project_id"],
        }
    }
}

fn matches(pattern: &str, value: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == value, |start| value.starts_with(start))
}
