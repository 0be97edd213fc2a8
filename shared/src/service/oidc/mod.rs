//! Services that prove who they are with a token from their platform.

mod discovery;
mod issuer;
mod token;

use std::collections::BTreeMap;
use std::sync::Arc;

use issuer::Issuer;
use policy::{Services, Trust};
use time::OffsetDateTime;
pub use token::{Claims, OidcToken};

use crate::Result;
use crate::config::http_client::http_client;
use crate::config::{Load, Problems, Settings, Site};

/// Every issuer that a service's file lists.
pub(super) struct Issuers(BTreeMap<String, Issuer>);

impl Load for Issuers {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let services: Arc<Services> = settings.load()?;
        let urls: Vec<_> = services
            .0
            .values()
            .flat_map(|service| &service.trusts)
            .map(|trust| &trust.issuer)
            .collect();
        if urls.is_empty() {
            return Ok(Self(BTreeMap::new()));
        }
        let build = |builder: reqwest::ClientBuilder| {
            // Fetches are far apart, and an idle connection may have died in a freeze.
            builder
                .pool_max_idle_per_host(0)
                .build()
                .map_err(|_| Problems::one("HTTPS_PROXY", "is not usable"))
        };
        let (remote, local) =
            (build(http_client(settings)?)?, build(http_client(settings)?.no_proxy())?);
        let issuer = |url: &String| {
            (
                url.clone(),
                Issuer::new(if discovery::is_local(url) { &local } else { &remote }.clone()),
            )
        };
        Ok(Self(urls.into_iter().map(issuer).collect()))
    }
}

impl Issuers {
    /// The claims of a token that meets one of a service's entries.
    pub async fn verify(&self, bearer: &str, trusts: &[Trust], site: &Site) -> Result<Claims> {
        let token = OidcToken::read(bearer)?;
        let issuer = self
            .0
            .get(&token.issuer)
            .filter(|_| trusts.iter().any(|trust| trust.issuer == token.issuer));
        let issuer = issuer
            .ok_or_else(|| token::refused("is from no issuer that a service of that name lists"))?;
        let keys = issuer.keys(&token.issuer, token.key_id.as_deref()).await?;
        let claims = token.verify(&keys, OffsetDateTime::now_utc().unix_timestamp())?;
        claims.meet(trusts, site.origin()).map(|()| claims)
    }
}
