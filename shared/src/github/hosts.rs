use url::Url;

use crate::config::{
    All, Load, Problems, Setting, Settings, is_loopback, parse_origin, parse_secure_url,
};

const SERVER_URL: Setting =
    Setting::new("GITHUB_SERVER_URL", "GitHub Enterprise Server or GHE.com");
const API_URL: Setting =
    Setting::new("GITHUB_API_URL", "only if it does not follow from the server's URL");
const GRAPHQL_URL: Setting =
    Setting::new("GITHUB_GRAPHQL_URL", "only if it does not follow from the server's URL");

/// Where GitHub is: github.com, GHE.com or an Enterprise Server.
#[derive(Clone, Debug)]
pub struct Hosts {
    web: Url,
    api: Url,
    graphql: Url,
}

impl Load for Hosts {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let endpoint = |text: &str| parse_secure_url(text.trim_end_matches('/'));
        let (web, api, graphql) = (
            settings.optional(SERVER_URL, parse_origin),
            settings.optional(API_URL, endpoint),
            settings.optional(GRAPHQL_URL, endpoint),
        )
            .all()?;
        let web = web.unwrap_or_else(|| Url::parse("https://github.com").expect("a valid URL"));
        let (usual_api, usual_graphql) = match cloud_api(&web) {
            Some(api) => (api.clone(), join(&api, "/graphql")),
            None => (join(&web, "/api/v3"), join(&web, "/api/graphql")),
        };
        Ok(Self { api: api.unwrap_or(usual_api), graphql: graphql.unwrap_or(usual_graphql), web })
    }
}

fn cloud_api(web: &Url) -> Option<Url> {
    let host = web.domain().filter(|host| *host == "github.com" || host.ends_with(".ghe.com"))?;
    Url::parse(&format!("https://api.{host}")).ok()
}

fn join(base: &Url, path: &str) -> Url {
    let mut url = base.clone();
    url.set_path(&format!("{}{path}", base.path().trim_end_matches('/')));
    url
}

impl Hosts {
    /// A page, or an OAuth endpoint.
    pub fn web(&self, path: &str) -> Url {
        join(&self.web, path)
    }

    /// A REST endpoint.
    pub fn api(&self, path: &str) -> Url {
        join(&self.api, path)
    }

    /// The GraphQL endpoint.
    pub fn graphql(&self) -> &Url {
        &self.graphql
    }

    /// Whether this is GHE.com, where every user is managed by an enterprise.
    pub fn is_ghe_com(&self) -> bool {
        self.web.domain().is_some_and(|host| host.ends_with(".ghe.com"))
    }

    /// Whether every call goes to GitHub's own servers, whose certificates are public ones.
    pub fn are_githubs_own(&self) -> bool {
        [&self.web, &self.api, &self.graphql].iter().all(|url| {
            url.domain().is_some_and(|host| {
                matches!(host, "github.com" | "api.github.com") || host.ends_with(".ghe.com")
            })
        })
    }

    pub(super) fn is_github_com(&self) -> bool {
        self.web.domain() == Some("github.com")
    }

    pub(super) fn is_enterprise_server(&self) -> bool {
        cloud_api(&self.web).is_none() && self.api.path().ends_with("/api/v3")
    }

    pub(super) fn are_loopback(&self) -> bool {
        [&self.web, &self.api, &self.graphql].into_iter().all(is_loopback)
    }
}
