//! Telling who calls a token route.

use std::collections::BTreeMap;
use std::sync::Arc;

use policy::Services;
use serde::Deserialize;

use super::oidc::{Issuers, OidcToken};
use super::{Caller, ServiceSecret};
use crate::config::{All, Load, Problems, Settings};
use crate::http::Request;
use crate::{Code, Result};

/// The holder of `SERVICE_SECRET`, and the named services.
pub struct Callers {
    unlimited: ServiceSecret,
    services: Arc<Services>,
    secrets: BTreeMap<String, ServiceSecret>,
    issuers: Issuers,
}

#[derive(Deserialize)]
struct Naming {
    service: String,
}

impl Load for Callers {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let services: Arc<Services> = settings.load()?;
        let secrets = services
            .0
            .values()
            .map(|service| Ok((service.name.clone(), ServiceSecret::of(settings, service)?)));
        let (unlimited, secrets, issuers) =
            (settings.load(), Problems::gather(secrets), settings.load()).all()?;
        Ok(Self { unlimited, secrets: secrets.into_iter().collect(), services, issuers })
    }
}

impl Callers {
    /// The service that the body names, if the bearer is its own. Where there is neither a service
    /// nor `SERVICE_SECRET`, the route does not exist.
    pub async fn identify(&self, request: &Request) -> Result<Caller<'_>> {
        if self.services.0.is_empty() && !self.unlimited.is_set() {
            return Err(Code::NotFound.into());
        }
        let bearer = request.bearer().ok_or(Code::BadServiceSecret)?;
        let Ok(Naming { service: name }) = request.json() else {
            return self
                .unlimited
                .is(bearer)
                .then_some(Caller::UNLIMITED)
                .ok_or(Code::BadServiceSecret.into());
        };
        let service = self.services.0.get(&name);
        let claims = match self.secrets.get(&name) {
            Some(secret) if secret.is(bearer) => None,
            _ if !OidcToken::is_meant(bearer) => return Err(Code::BadServiceSecret.into()),
            _ => {
                let trusts = service.map_or(&[][..], |service| &service.trusts);
                Some(self.issuers.verify(bearer, trusts, request.site()).await?)
            }
        };
        Ok(Caller { service: Some(service.ok_or(Code::BadServiceSecret)?), claims })
    }
}
